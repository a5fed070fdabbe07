package console

import (
	"reflect"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
)

// controls are the fields of a form that is made from an input's Specs.
type controls struct {
	Common, Rare layout
	// Unfolded is set once a rare field holds something unusual, or a mistake.
	Unfolded bool
}

// layout is some fields, in the groups in which they are laid out.
type layout struct {
	Wide     []field // the first field, and lists of checkboxes
	Narrow   []field
	Switches []field
}

// Labels names the fields, for the line that unfolds them.
func (l layout) Labels() string {
	var labels []string
	for _, control := range slices.Concat(l.Wide, l.Narrow, l.Switches) {
		labels = append(labels, strings.ToLower(control.Label))
	}
	return strings.Join(labels, ", ")
}

// Controls returns a control for each spec that has a label.
func (f *form) Controls(specs []input.Spec) (all controls) {
	for i, spec := range specs {
		if spec.Label == "" {
			continue
		}
		control := f.Field(spec.Name, spec.Label)
		control.Hint, control.Placeholder = spec.Help, spec.Placeholder
		for _, choice := range spec.Options {
			control = withOption(choice.Value, choice.Label, control)
		}
		part := &all.Common
		if spec.Rare {
			part = &all.Rare
			all.Unfolded = all.Unfolded || len(control.Problems) > 0 || !isInitial(spec, control)
		}
		group := &part.Narrow
		switch isList := spec.Type.Kind() == reflect.Slice; {
		case isSwitch(spec):
			control.Kind, group = "checkbox", &part.Switches
		case isList && spec.Options != nil:
			control.Kind, group = "checkboxes", &part.Wide
		case isList:
			control.Values = []string{strings.Join(control.Values, ", ")}
		case spec.Options != nil:
			control.Kind = "select"
		}
		if i == 0 {
			group = &part.Wide
		}
		*group = append(*group, control)
	}
	return all
}

// isSwitch is false for a flag that may also be left unset, which needs a list to choose from.
func isSwitch(spec input.Spec) bool { return spec.Type.Kind() == reflect.Bool && spec.Options == nil }

// isInitial reports whether a control holds what it would for a new row.
func isInitial(spec input.Spec, control field) bool {
	if isSwitch(spec) {
		return control.Checked() == field{Values: spec.Initial}.Checked()
	}
	values := slices.DeleteFunc(slices.Clone(control.Values), func(value string) bool { return value == "" })
	isFirstChoice := spec.Initial == nil && spec.Options != nil && control.Value() == spec.Options[0].Value
	return len(values) == 0 || isFirstChoice || slices.Equal(values, spec.Initial)
}
