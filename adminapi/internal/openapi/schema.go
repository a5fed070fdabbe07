package openapi

import (
	"iter"
	"maps"
	"reflect"
	"slices"
)

// Schema is the part of OpenAPI's Schema Object that the APIs need.
type Schema struct {
	Ref         string     `json:"$ref,omitempty"`
	Type        string     `json:"type,omitempty"`
	Format      string     `json:"format,omitempty"`
	Pattern     string     `json:"pattern,omitempty"`
	Description string     `json:"description,omitempty"`
	Nullable    bool       `json:"nullable,omitempty"`
	Enum        []any      `json:"enum,omitempty"`
	Items       *Schema    `json:"items,omitempty"`
	Properties  Properties `json:"properties,omitempty"`
	Required    []string   `json:"required,omitempty"`
	// Others is false, or the *Schema of the properties that are not named.
	Others any       `json:"additionalProperties,omitempty"`
	AllOf  []*Schema `json:"allOf,omitempty"`
	AnyOf  []*Schema `json:"anyOf,omitempty"`

	named reflect.Type // makes it a component, which all its uses refer to
}

// Properties are the members of an object.
type Properties map[string]*Schema

// Text returns the schema of a string: any, or one of the choices.
func Text[T ~string](choices ...T) *Schema {
	s := &Schema{Type: "string"}
	for _, choice := range choices {
		s.Enum = append(s.Enum, string(choice))
	}
	return s
}

// Bytes returns the schema of a body that is passed on as it is.
func Bytes() *Schema { return &Schema{Type: "string", Format: "binary"} }

// List returns the schema of an array.
func List(items *Schema) *Schema { return &Schema{Type: "array", Items: items} }

// Object returns the schema of an object with exactly these properties.
func Object(properties Properties) *Schema {
	return &Schema{Type: "object", Properties: properties, Required: slices.Sorted(maps.Keys(properties)), Others: false}
}

// AnyOf returns a schema that takes what any of the given ones does.
func AnyOf(schemas ...*Schema) *Schema {
	var distinct []*Schema
	for _, s := range schemas {
		if !slices.ContainsFunc(distinct, func(earlier *Schema) bool { return reflect.DeepEqual(earlier, s) }) {
			distinct = append(distinct, s)
		}
	}
	if len(distinct) == 1 {
		return distinct[0]
	}
	return &Schema{AnyOf: distinct}
}

// Requiring returns an object in which these properties must be present.
func (s Schema) Requiring(names ...string) *Schema {
	s.Required = slices.Concat(s.Required, names)
	return &s
}

// Notes say what properties mean, by name.
type Notes map[string]string

// With returns an object whose properties are described by those notes that concern it.
func (s Schema) With(notes Notes) *Schema {
	s.Properties = maps.Clone(s.Properties)
	for name, property := range s.Properties {
		if note, ok := notes[name]; ok {
			noted := *property
			noted.Description = note
			s.Properties[name] = &noted
		}
	}
	return &s
}

// WithWarnings returns a reply that may also carry warnings.
func (s Schema) WithWarnings() *Schema {
	s.Properties = maps.Clone(s.Properties)
	s.Properties["warnings"] = &Schema{
		Type: "array", Items: Of[string](),
		Description: "Sentences about what was ignored, was not done, or changed besides. Left out when there are none.",
	}
	return &s
}

func (s Schema) requires(name string) bool { return slices.Contains(s.Required, name) }

func (s Schema) orNull() *Schema {
	if s.named != nil { // a reference can have no siblings
		return &Schema{Nullable: true, AllOf: []*Schema{&s}}
	}
	if s.AnyOf != nil { // "nullable" counts only beside a type
		return AnyOf(slices.Concat([]*Schema{s.AnyOf[0].orNull()}, s.AnyOf[1:])...)
	}
	if s.Nullable = true; s.Enum != nil {
		s.Enum = append(slices.Clip(s.Enum), nil)
	}
	return &s
}

func sorted[Map ~map[string]V, V any](m Map) iter.Seq2[string, V] {
	return func(yield func(string, V) bool) {
		for _, key := range slices.Sorted(maps.Keys(m)) {
			if !yield(key, m[key]) {
				return
			}
		}
	}
}
