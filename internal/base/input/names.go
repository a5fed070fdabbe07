package input

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/spelling"
	"github.com/mailkeep/mailkeep/internal/base/warning"
)

// Names are what one operation of an API understands. Anything else in a request
// is ignored, since clients have always been free to send it, but draws a warning.
type Names struct {
	// Parameters belong in the query. Those in Lists may be given more than once.
	Parameters, Lists []string
	// Fields belong in the body.
	Fields []string
	// ReadOnly are the other fields of a row, which a client may send back from a GET.
	ReadOnly []string
}

// CheckQuery warns of each parameter that will be ignored.
func (n Names) CheckQuery(ctx context.Context, query url.Values) {
	for _, name := range unknown(maps.Keys(query), n.Parameters) {
		if slices.Contains(n.Fields, name) {
			warning.Add(ctx, "The parameter %q was ignored; it belongs in the body.", name)
		} else {
			warning.Add(ctx, "The parameter %.60q is unknown and was ignored%s", name, advice(name, n.Parameters))
		}
	}
	for _, name := range n.Parameters {
		differing := len(slices.Compact(slices.Clone(query[name]))) > 1
		if differing && !slices.Contains(n.Lists, name) {
			warning.Add(ctx, "The parameter %q was given more than once, and only one of its values was used.", name)
		}
	}
}

// CheckBody warns of each field that will be ignored.
func (n Names) CheckBody(ctx context.Context, body Values) {
	for _, name := range unknown(body.names, slices.Concat(n.Fields, n.ReadOnly)) {
		warning.Add(ctx, "The field %.60q is unknown and was ignored%s", name, advice(name, n.Fields))
	}
	times := make(map[string]int)
	for name := range body.names {
		if times[name]++; times[name] == 2 && slices.Contains(n.Fields, name) {
			warning.Add(ctx, "The field %q was given more than once, and only its last value was used.", name)
		}
	}
}

// unknown returns the first of the sent names that are not known: more than a reply shows.
func unknown(sent iter.Seq[string], known []string) []string {
	const most = 50
	names := slices.DeleteFunc(slices.Compact(slices.Sorted(sent)), func(name string) bool { return slices.Contains(known, name) })
	return names[:min(len(names), most)]
}

// advice ends the sentence about an unknown name.
func advice(name string, known []string) string {
	if nearest := spelling.Nearest(name, known); nearest != "" {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	if len(known) == 0 {
		return "; this request takes none."
	}
	return "; this request takes " + strings.Join(known, ", ") + "."
}
