package input

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// Problem is one mistake in the input. Its message names the field.
type Problem struct {
	Field, Message string
	Kind           Kind
	Limit          int // of TooLong
}

// Kind marks the mistakes for which an API may have words of its own.
type Kind int

// The kinds. Any other mistake has none.
const (
	Missing Kind = iota + 1
	TooLong
	Unknown
)

// Problems is the error for input that an operation refuses.
type Problems []Problem

// Invalid returns the error for one mistake.
func Invalid(field, format string, args ...any) error {
	return Problems{{Field: field, Message: fmt.Sprintf(format, args...)}}
}

// ProblemsIn returns the mistakes that err reports, if it is about input.
func ProblemsIn(err error) Problems {
	problems, _ := errors.AsType[Problems](err)
	return problems
}

func (p Problems) Error() string {
	messages := make([]string, len(p))
	for i, problem := range p {
		messages[i] = problem.Message
	}
	return strings.Join(messages, "; ")
}

// Err returns p, or nil if it is empty.
func (p Problems) Err() error {
	if len(p) == 0 {
		return nil
	}
	return p
}

// Add notes a mistake.
func (p *Problems) Add(field, format string, args ...any) {
	*p = append(*p, Problem{Field: field, Message: fmt.Sprintf(format, args...)})
}

// MaxLength notes a value of more than size characters.
func (p *Problems) MaxLength(field, value string, size int) {
	if n := utf8.RuneCountInString(value); n > size {
		message := fmt.Sprintf("%s has %d characters, and may have %d", field, n, size)
		*p = append(*p, Problem{Field: field, Message: message, Kind: TooLong, Limit: size})
	}
}

// OneOf returns the choice that value spells in any letter case. It notes any
// other value, and returns that in lower case.
func OneOf[T ~string](p *Problems, field string, value T, choices ...T) T {
	lower := strings.ToLower(strings.TrimSpace(string(value)))
	names := make([]string, len(choices))
	for i, choice := range choices {
		if names[i] = string(choice); strings.ToLower(names[i]) == lower {
			return choice
		}
	}
	p.Add(field, "%s must be one of %s, not %.40q", field, strings.Join(names, ", "), string(value))
	return T(lower)
}
