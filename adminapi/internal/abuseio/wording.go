package abuseio

import (
	"fmt"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
)

// messagesByField returns problems as AbuseIO's clients expect them.
func messagesByField(problems input.Problems) map[string][]string {
	messages := map[string][]string{}
	for _, problem := range problems {
		messages[problem.Field] = append(messages[problem.Field], inAbuseIOWords(problem))
	}
	return messages
}

func inAbuseIOWords(problem input.Problem) string {
	name := strings.ReplaceAll(problem.Field, "_", " ")
	predicate, startsWithField := strings.CutPrefix(problem.Message, problem.Field+" ")
	switch {
	case problem.Kind == input.Missing:
		return "The " + name + " field is required."
	case problem.Kind == input.TooLong:
		return fmt.Sprintf("The %s may not be greater than %d characters.", name, problem.Limit)
	case problem.Kind == input.Unknown && problem.Field == "class":
		return "The class field must be a known class" // sic: no full stop
	case problem.Kind == input.Unknown:
		return "The selected " + name + " is invalid."
	case startsWithField:
		return "The " + name + " " + predicate + "."
	}
	return strings.ToUpper(problem.Message[:1]) + problem.Message[1:] + "."
}
