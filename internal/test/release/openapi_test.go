package release

import (
	"encoding/json"
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

type apiDocument struct {
	Paths map[string]map[string]struct {
		Parameters  []struct{ Name, In string }
		RequestBody apiBody
		Responses   map[string]apiBody
	}
	Components struct {
		Schemas   map[string]apiSchema
		Responses map[string]apiBody
	}
}

type apiBody struct {
	Ref     string `json:"$ref"`
	Content map[string]struct{ Schema apiSchema }
}

type apiSchema struct {
	Ref                 string `json:"$ref"`
	Type                string
	Properties          map[string]apiSchema
	Items               *apiSchema
	AllOf, AnyOf, OneOf []apiSchema
}

// addAPIs follows references, since the names of schemas are no promise.
func (p promises) addAPIs(t *testing.T, node *daemontest.Node) {
	t.Helper()
	var document apiDocument
	expect.NoError(t, json.Unmarshal([]byte(node.Do(http.MethodGet, "/openapi.json", "").Expect(http.StatusOK).Body), &document))
	for route, operations := range document.Paths {
		for method, operation := range operations {
			name := "api " + strings.ToUpper(method) + " " + wildcard.ReplaceAllString(route, "{}")
			p.add(name)
			for _, parameter := range operation.Parameters {
				if parameter.In != "path" {
					p.add(name, parameter.In+" "+parameter.Name)
				}
			}
			for mediaType, content := range operation.RequestBody.Content {
				p.add(name+" takes "+mediaType, document.fields("", content.Schema, nil)...)
			}
			for status, response := range operation.Responses {
				if response.Ref != "" {
					status, response = "errors in", document.Components.Responses[path.Base(response.Ref)]
				}
				for mediaType, content := range response.Content {
					p.add(name+" gives "+status+" "+mediaType, document.fields("", content.Schema, nil)...)
				}
			}
		}
	}
}

// fields returns each value in a schema as PATH:TYPE. within holds the references that led here.
func (d apiDocument) fields(at string, schema apiSchema, within []string) (all []string) {
	if schema.Ref != "" {
		if slices.Contains(within, schema.Ref) {
			return nil
		}
		return d.fields(at, d.Components.Schemas[path.Base(schema.Ref)], append(within, schema.Ref))
	}
	for name, property := range schema.Properties {
		all = append(all, d.fields(strings.TrimPrefix(at+"."+name, "."), property, within)...)
	}
	if schema.Items != nil {
		all = append(all, d.fields(at+"[]", *schema.Items, within)...)
	}
	for _, choice := range slices.Concat(schema.AllOf, schema.AnyOf, schema.OneOf) {
		all = append(all, d.fields(at, choice, within)...)
	}
	if len(all) == 0 && at != "" {
		return []string{at + ":" + schema.Type}
	}
	return all
}
