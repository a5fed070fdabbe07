package console

import (
	"reflect"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
)

// controls are the fields of a form that is made from an input's Specs, in the
// groups in which they are laid out.
type controls struct {
	Wide     []field // the first field, and lists of checkboxes
	Narrow   []field
	Switches []field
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
		group := &all.Narrow
		switch isList := spec.Type.Kind() == reflect.Slice; {
		case spec.Type.Kind() == reflect.Bool:
			control.Kind, group = "checkbox", &all.Switches
		case isList && spec.Options != nil:
			control.Kind, group = "checkboxes", &all.Wide
		case isList:
			control.Values = []string{strings.Join(control.Values, ", ")}
		case spec.Options != nil:
			control.Kind = "select"
		}
		if i == 0 {
			group = &all.Wide
		}
		*group = append(*group, control)
	}
	return all
}
