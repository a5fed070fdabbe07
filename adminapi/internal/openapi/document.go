package openapi

import (
	"encoding/json"
	"maps"
	"net/http"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Info heads a document.
type Info struct {
	Title       string `json:"title"`
	Description string `json:"description"`
	Version     string `json:"version"`
}

type document struct {
	OpenAPI    string                          `json:"openapi"`
	Info       Info                            `json:"info"`
	Tags       []tag                           `json:"tags"`
	Paths      map[string]map[string]operation `json:"paths"`
	Components components                      `json:"components"`

	names map[reflect.Type]string // in Components.Schemas
}

type tag struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

type components struct {
	Schemas   map[string]*Schema        `json:"schemas"`
	Responses map[string]response       `json:"responses"`
	Security  map[Scheme]securityScheme `json:"securitySchemes"`
}

type securityScheme struct {
	Type   string `json:"type"`
	Scheme string `json:"scheme,omitempty"`
	In     string `json:"in,omitempty"`
	Name   string `json:"name,omitempty"`
}

type operation struct {
	Tags        []string               `json:"tags"`
	ID          string                 `json:"operationId"`
	Summary     string                 `json:"summary"`
	Description string                 `json:"description,omitempty"`
	Security    []map[Scheme][0]string `json:"security"`
	Parameters  []Parameter            `json:"parameters,omitempty"`
	Body        *requestBody           `json:"requestBody,omitempty"`
	Responses   map[string]response    `json:"responses"`
}

type requestBody struct {
	Required bool              `json:"required"`
	Content  map[string]holder `json:"content"`
}

type response struct {
	Ref         string            `json:"$ref,omitempty"`
	Description string            `json:"description,omitempty"`
	Headers     map[string]holder `json:"headers,omitempty"`
	Content     map[string]holder `json:"content,omitempty"`
}

type holder struct {
	Schema *Schema `json:"schema"`
}

// Build returns the document that describes the APIs, in JSON.
func Build(info Info, apis ...API) ([]byte, error) {
	d := &document{
		OpenAPI: "3.0.3", Info: info, Paths: map[string]map[string]operation{}, names: map[reflect.Type]string{},
		Components: components{Schemas: map[string]*Schema{}, Responses: map[string]response{}, Security: map[Scheme]securityScheme{
			Bearer:      {Type: "http", Scheme: "bearer"},
			TokenHeader: {Type: "apiKey", In: "header", Name: "X-API-TOKEN"},
			TokenQuery:  {Type: "apiKey", In: "query", Name: "access_token"},
		}},
	}
	for _, api := range apis {
		d.Tags = append(d.Tags, tag{api.Name, api.Description})
		for _, op := range api.Operations {
			if d.Paths[op.Path] == nil {
				d.Paths[op.Path] = map[string]operation{}
			}
			d.Paths[op.Path][strings.ToLower(op.Method)] = d.operation(api, op)
		}
	}
	return json.Marshal(d)
}

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

func (d *document) operation(api API, op Operation) operation {
	out := operation{
		Tags: []string{api.Name}, ID: op.ID, Summary: op.Summary, Description: op.Description,
		Security: []map[Scheme][0]string{}, Responses: map[string]response{},
	}
	if op.Public {
		api.Security, api.Errors = nil, nil
	}
	for _, scheme := range api.Security {
		out.Security = append(out.Security, map[Scheme][0]string{scheme: {}})
	}
	for _, match := range pathParameter.FindAllStringSubmatch(op.Path, -1) {
		parameter := Parameter{Name: match[1], In: "path", Required: true, Schema: Of[string]()}
		if parameter.Name == "id" {
			parameter.Schema = Of[int64]()
		}
		if !slices.ContainsFunc(op.Parameters, func(p Parameter) bool { return p.In == "path" && p.Name == parameter.Name }) {
			out.Parameters = append(out.Parameters, parameter)
		}
	}
	out.Parameters = append(out.Parameters, op.Parameters...)
	if len(op.Body) > 0 {
		out.Body = &requestBody{Required: !op.BodyOptional, Content: d.content(op.Body)}
	}
	for _, status := range slices.Concat(api.Errors, op.Errors) {
		out.Responses[strconv.Itoa(status)] = d.failure(api, status)
	}
	for _, status := range slices.Sorted(maps.Keys(op.Replies)) {
		out.Responses[strconv.Itoa(status)] = response{Description: http.StatusText(status), Content: d.content(op.Replies[status])}
	}
	return out
}

// failure returns a reference to the one description of an API's error.
func (d *document) failure(api API, status int) response {
	name := Identifier(api.Name, http.StatusText(status))
	failure := response{Description: http.StatusText(status), Content: d.content(api.Failure)}
	if status == http.StatusTooManyRequests {
		failure.Headers = map[string]holder{"Retry-After": {&Schema{Type: "integer", Description: "The seconds to wait."}}}
	}
	d.Components.Responses[name] = failure
	return response{Ref: "#/components/responses/" + name}
}

func (d *document) content(body Content) map[string]holder {
	out := map[string]holder{}
	for mediaType, schema := range sorted(body) {
		out[mediaType] = holder{d.hoist(schema)}
	}
	return out
}

// hoist returns a copy of a schema whose named parts have become components.
func (d *document) hoist(s *Schema) *Schema {
	if s == nil {
		return nil
	}
	out := *s
	out.Items, out.Properties, out.AllOf, out.AnyOf = d.hoist(s.Items), Properties{}, d.hoistAll(s.AllOf), d.hoistAll(s.AnyOf)
	for name, property := range sorted(s.Properties) {
		out.Properties[name] = d.hoist(property)
	}
	if others, ok := s.Others.(*Schema); ok {
		out.Others = d.hoist(others)
	}
	if s.named == nil {
		return &out
	}
	if d.names[s.named] == "" {
		// The package's name tells a host report from a health report.
		name := capital(Identifier(path.Base(s.named.PkgPath()), s.named.Name()))
		d.names[s.named], d.Components.Schemas[name] = name, &out
	}
	return &Schema{Ref: "#/components/schemas/" + d.names[s.named]}
}

func (d *document) hoistAll(schemas []*Schema) (out []*Schema) {
	for _, s := range schemas {
		out = append(out, d.hoist(s))
	}
	return out
}

var word = regexp.MustCompile(`[A-Za-z0-9]+`)

// Identifier joins the words of its parts in camel case.
func Identifier(parts ...string) string {
	words := word.FindAllString(strings.Join(parts, " "), -1)
	for i := range words {
		words[i] = capital(words[i])
	}
	return strings.ToLower(words[0]) + strings.Join(words[1:], "")
}

func capital(word string) string { return strings.ToUpper(word[:1]) + word[1:] }
