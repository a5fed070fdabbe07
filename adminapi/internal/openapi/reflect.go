package openapi

import (
	"cmp"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// Of returns the schema of what encoding/json makes of a T.
func Of[T any]() *Schema { return output(reflect.TypeFor[T]()) }

// special returns the schema of a type that reflection cannot tell, or nil.
func special(t reflect.Type) *Schema {
	switch reflect.Zero(t).Interface().(type) {
	case time.Time:
		return &Schema{Type: "string", Format: "date-time"}
	case model.Time:
		return &Schema{Type: "string", Pattern: `^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$`, Nullable: true, Description: "A time in UTC, as 2026-12-31 23:59:59."}
	case model.Flag:
		return &Schema{Type: "integer", Enum: []any{0, 1}}
	case model.Document, json.RawMessage:
		return &Schema{Nullable: true}
	case model.Action:
		return Text(model.Accept, model.Tag, model.Quarantine, model.Defer, model.Reject)
	case model.Direction:
		return Text(model.AllDirections()...)
	case model.Directions:
		return List(Text(model.AllDirections()...))
	case store.Scope:
		return Text(store.AdminScope, store.ReadScope, store.ReportScope, store.LearnScope)
	case store.DeliveryState:
		return Text(store.DeliveryPending, store.DeliveryDone, store.DeliveryFailed)
	case model.ThreatType:
		return Text(model.ThreatTypes()...)
	case store.TicketStatus:
		return Text(store.TicketOpen, store.TicketEscalated, store.TicketResolved, store.TicketIgnored, store.TicketClosed)
	case hostreport.Status:
		return Text(hostreport.Pending, hostreport.Banned, hostreport.Unbanned, hostreport.Ignore)
	case input.Scalar:
		return AnyOf(Of[string](), Of[float64](), Of[bool]())
	case services.Status:
		return Text(services.OK, services.Degraded, services.Stopping)
	}
	return nil
}

func output(t reflect.Type) *Schema {
	if s := special(t); s != nil {
		return s
	}
	switch t.Kind() {
	case reflect.String:
		return &Schema{Type: "string"}
	case reflect.Bool:
		return &Schema{Type: "boolean"}
	case reflect.Int, reflect.Int64:
		return &Schema{Type: "integer", Format: "int64"}
	case reflect.Float64:
		return &Schema{Type: "number", Format: "double"}
	case reflect.Interface:
		return &Schema{Nullable: true}
	case reflect.Pointer:
		return output(t.Elem()).orNull()
	case reflect.Slice: // never null: a reply with a nil slice is a fault
		return List(output(t.Elem()))
	case reflect.Map:
		return &Schema{Type: "object", Others: output(t.Elem())}
	case reflect.Struct:
		return object(t)
	}
	panic("openapi: no schema for " + t.String())
}

func object(t reflect.Type) *Schema {
	s := &Schema{Type: "object", Properties: Properties{}, Others: false}
	if t.Name() != "" && !strings.Contains(t.Name(), "[") {
		s.named = t
	}
	// Of two fields with one name in JSON, the less deeply embedded counts.
	for queue := slices.Collect(t.Fields()); len(queue) > 0; queue = queue[1:] {
		field := queue[0]
		tag, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && tag == "" {
			queue = slices.AppendSeq(queue, field.Type.Fields())
			continue
		}
		name := cmp.Or(tag, field.Name)
		if !field.IsExported() || tag == "-" || s.Properties[name] != nil {
			continue
		}
		if s.Properties[name] = output(field.Type); strings.Contains(options, "string") {
			s.Properties[name] = Of[string]()
		}
		if !strings.Contains(options, "omit") {
			s.Required = append(s.Required, name)
		}
	}
	return s
}

// Input returns the schema of what package input decodes into a T.
func Input[T any]() *Schema {
	s := &Schema{Type: "object", Properties: Properties{}}
	for _, spec := range input.SpecsOf[T]() {
		var property *Schema
		switch spec.Type {
		case reflect.TypeFor[time.Time]():
			property = &Schema{Type: "string", Nullable: true, Description: "A date, or a time in UTC or by RFC 3339."}
		case reflect.TypeFor[bool]():
			property = AnyOf(Of[bool](), Of[model.Flag]())
		default:
			property = output(spec.Type).orNull()
		}
		property.Description = cmp.Or(description(spec), property.Description)
		s.Properties[spec.Name] = property
	}
	return s
}

func description(spec input.Spec) string {
	var sentences, values []string
	if spec.Label != "" {
		sentences = append(sentences, spec.Label+".")
	}
	for _, option := range spec.Options {
		values = append(values, "`"+option.Value+"`")
	}
	if values != nil {
		sentences = append(sentences, "It takes "+strings.Join(values, ", ")+".")
	}
	return strings.TrimSpace(strings.Join(append(sentences, spec.Help), " "))
}
