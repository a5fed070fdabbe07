package console

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
)

// form is what a page's fields hold, and what is wrong with it.
type form struct {
	url.Values
	problems input.Problems
	shown    []string // the fields that the page has so far
}

// field is one control of a form. Templates build it in a pipeline:
//
//	{{template "input" .Form.Field "expires_at" "Expires" | hint "In UTC." | kind "date"}}
type field struct {
	Name, Label, Hint, Kind, Placeholder, Autocomplete string
	Values                                             []string
	Problems                                           []string
	Options                                            []option
}

type option struct {
	Value, Label string
	Chosen       bool
}

// Field returns a control with its value and its mistakes.
func (f *form) Field(name, label string) field {
	f.shown = append(f.shown, name)
	control := field{Name: name, Label: label, Kind: "text", Values: f.Values[name]}
	for _, problem := range f.problems {
		if problem.Field == name {
			control.Problems = append(control.Problems, sentence(relabel(problem, label)))
		}
	}
	return control
}

// relabel has a message call its field what the page calls it, and not what the APIs do.
func relabel(problem input.Problem, label string) string {
	spoken := strings.ReplaceAll(problem.Field, "_", " ")
	for _, subject := range []string{problem.Field + " ", "The " + spoken + " field ", "The " + spoken + " "} {
		if predicate, found := strings.CutPrefix(problem.Message, subject); found {
			return label + " " + predicate
		}
	}
	return problem.Message
}

// Mistaken reports whether anything is wrong with the form.
func (f *form) Mistaken() bool { return len(f.problems) > 0 }

// OtherProblems returns the mistakes that no field of the page has shown.
func (f *form) OtherProblems() (messages []string) {
	for _, problem := range f.problems {
		if !slices.Contains(f.shown, problem.Field) {
			messages = append(messages, sentence(problem.Message))
		}
	}
	return messages
}

// Any reports whether one of the fields is filled in.
func (f *form) Any(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return f.Get(name) != "" })
}

// Filtered reports whether the query narrows a listing.
func (f *form) Filtered() bool {
	for name := range f.Values {
		if name != "page" && name != "sort" && f.Get(name) != "" {
			return true
		}
	}
	return false
}

// Value is the last value, as for input.Field: a checkbox follows its hidden default.
func (f field) Value() string {
	if len(f.Values) == 0 {
		return ""
	}
	return f.Values[len(f.Values)-1]
}

// Checked reports whether a checkbox is on.
func (f field) Checked() bool { return f.Value() == "1" || f.Value() == "true" }

func withHint(text string, f field) field        { f.Hint = text; return f }
func withKind(kind string, f field) field        { f.Kind = kind; return f }
func withPlaceholder(text string, f field) field { f.Placeholder = text; return f }

// asSecret makes a field that is never filled in: not by the page, and not by a
// browser with the token that it has saved for signing in.
func asSecret(f field) field { f.Kind, f.Autocomplete = "password", "new-password"; return f }

// withOption adds a choice.
func withOption(value, label string, f field) field {
	f.Options = append(slices.Clip(f.Options), option{value, label, slices.Contains(f.Values, value)})
	return f
}

// withChoices adds choices that a handler has looked up.
func withChoices(options []option, f field) field {
	f.Options = slices.Concat(f.Options, options)
	return f
}

// withOptions adds choices that are their own labels.
func withOptions[T ~string](values []T, f field) field {
	for _, value := range values {
		f = withOption(string(value), strings.ToLower(string(value)), f)
	}
	return f
}

// prefill sets the fields that the request did not to those of a row. A row has
// the same names in JSON as its input has in a form.
func (f *form) prefill(row any) error {
	data, err := json.Marshal(row)
	if err != nil {
		return err
	}
	var columns map[string]any
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(&columns); err != nil {
		return err
	}
	for name, column := range columns {
		if f.Has(name) || column == nil {
			continue
		}
		values, isList := column.([]any)
		if !isList {
			values = []any{column}
		}
		for _, value := range values {
			f.Add(name, fmt.Sprint(value))
		}
	}
	return nil
}
