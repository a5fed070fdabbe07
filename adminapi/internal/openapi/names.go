package openapi

import (
	"maps"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/input"
)

// Names returns what the operation understands, so that a request is checked
// against the same description that its author has read. The fields of the reply's
// data count as read-only.
func (op Operation) Names() input.Names {
	names := input.Names{Fields: op.Body[JSONType].names()}
	for _, parameter := range op.Parameters {
		if parameter.In != "query" {
			continue
		}
		names.Parameters = append(names.Parameters, parameter.Name)
		if parameter.Schema.Type == "array" {
			names.Lists = append(names.Lists, parameter.Name)
		}
	}
	for _, reply := range op.Replies {
		if envelope := reply[JSONType]; envelope != nil {
			names.ReadOnly = append(names.ReadOnly, envelope.Properties["data"].names()...)
		}
	}
	return names
}

func (s *Schema) names() []string {
	if s == nil {
		return nil
	}
	return slices.Sorted(maps.Keys(s.Properties))
}
