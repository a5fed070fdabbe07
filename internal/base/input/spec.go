package input

import (
	"reflect"
	"slices"
)

// Spec is what people need to know of one Field of an input struct. A struct lists
// them in a method Specs() []Spec, from which /openapi.json, the console's form
// and the columns of CSV files are made.
type Spec struct {
	Name string // as in the `field` tag
	// Label names the control in the console's form. Without one, the form has none.
	Label string
	// Help is the control's hint, and the field's description in the API.
	Help string
	// Options, if any, are the only values to choose from.
	Options []Option
	// Initial is what the form for a new row holds, and Placeholder says what an empty control means.
	Initial     []string
	Placeholder string
	// Rare folds the control away for as long as it holds its initial value.
	Rare bool
	// Titles are other names for its column in a file, in lower case.
	Titles []string

	// Type is that of the Field's Value. SpecsOf sets it.
	Type reflect.Type
}

// Option is a value, and how a form words it.
type Option struct{ Value, Label string }

// SpecsOf returns the fields of an input struct: first those that its Specs lists,
// in that order, and then any others, with only a name and a type.
func SpecsOf[In any]() []Spec {
	var specs []Spec
	if described, ok := any(new(In)).(interface{ Specs() []Spec }); ok {
		specs = described.Specs()
	}
	for _, field := range allFields(reflect.TypeFor[In]()) {
		name := field.Tag.Get("field")
		if name == "" {
			continue
		}
		i := slices.IndexFunc(specs, func(s Spec) bool { return s.Name == name })
		if i < 0 {
			i, specs = len(specs), append(specs, Spec{Name: name})
		}
		value, _ := field.Type.FieldByName("Value")
		specs[i].Type = value.Type
	}
	for _, spec := range specs {
		if spec.Type == nil {
			panic("input: " + reflect.TypeFor[In]().String() + " has no field " + spec.Name)
		}
	}
	return specs
}

// allFields includes those of embedded structs, also where two of them share a Go name.
func allFields(t reflect.Type) (fields []reflect.StructField) {
	for field := range t.Fields() {
		if field.Anonymous {
			fields = append(fields, allFields(field.Type)...)
		} else {
			fields = append(fields, field)
		}
	}
	return fields
}
