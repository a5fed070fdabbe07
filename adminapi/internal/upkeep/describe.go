package upkeep

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// reply returns an envelope with these properties, which may also carry warnings.
func reply(properties openapi.Properties) openapi.Content {
	return openapi.JSON(openapi.Object(properties).WithWarnings())
}

// found returns the envelope of a reply that changed nothing.
func found(data *openapi.Schema) openapi.Content {
	return reply(openapi.Properties{"status": openapi.Text("success"), "data": data})
}

// done returns the envelope of a reply with a message. data may be nil.
func done(data *openapi.Schema) openapi.Content {
	properties := openapi.Properties{"status": openapi.Text("success"), "message": openapi.Of[string]()}
	if data != nil {
		properties["data"] = data
	}
	return reply(properties)
}

func rawMessage() openapi.Content { return openapi.Content{"message/rfc822": openapi.Bytes()} }

// Describe returns the API's description, in both spellings.
func Describe(services services.Services) openapi.API {
	api := openapi.API{
		Name: "Upkeep",
		Description: "Upkeep Mail Security, with mailkeep's own endpoints in its envelope. A read token may read and check; changes take " +
			"an admin token. PUT changes only the fields that it sends.",
		Security: []openapi.Scheme{openapi.Bearer},
		Failure:  reply(openapi.Properties{"status": openapi.Text("error"), "message": openapi.Of[string]()}),
		Errors: []int{
			http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusTooManyRequests,
			http.StatusInternalServerError, http.StatusServiceUnavailable,
		},
	}
	all := endpoints(services)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		api.Operations = append(api.Operations, all[name].describe(name)...)
	}
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		api.Operations = append(api.Operations, inRedaxoSpelling(method, api.Operations))
	}
	return api
}

func (e endpoint) describe(name string) (operations []openapi.Operation) {
	about := glossary()[name]
	notes := commonNotes()
	maps.Copy(notes, about.notes)
	add := func(h handler, method, path, summary string) {
		if h.serve == nil {
			return
		}
		op := openapi.Operation{
			Method: method, Path: pathPrefix + name + path, ID: openapi.Identifier(summary), Summary: summary, Description: about.text,
			Body: h.body, Replies: h.replies,
		}
		if h.query != nil {
			op.Parameters = openapi.Query(h.query.With(notes))
		}
		if fields := h.body[openapi.JSONType]; fields != nil && method == http.MethodPost {
			op.Body = openapi.JSON(fields.With(notes).Requiring(about.required...))
		} else if fields != nil {
			op.Body = openapi.JSON(fields.With(notes))
		}
		if path != "" {
			op.Errors = append(op.Errors, http.StatusNotFound)
		}
		if op.Body != nil {
			op.Errors = append(op.Errors, http.StatusRequestEntityTooLarge)
		}
		operations = append(operations, op)
	}

	noun, row := strings.ToLower(cmp.Or(e.noun, name)), "/{id}"
	if e.noun == "" { // it has no rows to name
		row = ""
	} else if e.byName {
		row = "/{name}"
	}
	add(e.list, http.MethodGet, "", "Read "+strings.ReplaceAll(name, "_", " "))
	add(e.post, http.MethodPost, "", cmp.Or(about.post, "Add "+noun))
	add(e.get, http.MethodGet, row, "Get "+noun)
	add(e.put, http.MethodPut, row, "Change "+noun)
	add(e.erase, http.MethodDelete, row, "Delete "+noun)
	for _, action := range slices.Sorted(maps.Keys(e.actions)) {
		add(e.actions[action], http.MethodPost, row+"/"+action, strings.ToUpper(action[:1])+action[1:]+" "+noun)
	}
	return operations
}

// inRedaxoSpelling merges the operations of one method. OpenAPI cannot tell
// them apart by a query, so this one takes and gives what any of them does.
func inRedaxoSpelling(method string, operations []openapi.Operation) openapi.Operation {
	merged := openapi.Operation{
		Method: method, Path: redaxoPath, ID: openapi.Identifier(method, "redaxo"), Summary: "Call an endpoint in REDAXO's spelling",
		Description: "The same as " + method + " " + pathPrefix + "ENDPOINT/ID/ACTION, which gives the filters and the shapes of each endpoint.",
		Replies:     map[int]openapi.Content{}, Errors: []int{http.StatusNotFound},
	}
	var names, actions []string
	var bodies []openapi.Content
	replies := map[int][]openapi.Content{}
	for _, op := range operations {
		if op.Method != method {
			continue
		}
		steps := strings.Split(strings.TrimPrefix(op.Path, pathPrefix), "/")
		names, actions = append(names, steps[0]), append(actions, steps[min(2, len(steps)):]...)
		bodies, merged.Errors = append(bodies, op.Body), append(merged.Errors, op.Errors...)
		merged.BodyOptional = merged.BodyOptional || op.Body == nil
		for status, reply := range op.Replies {
			replies[status] = append(replies[status], reply)
		}
	}
	merged.Body = anyContent(bodies)
	for status, contents := range replies {
		merged.Replies[status] = anyContent(contents)
	}
	query := &openapi.Schema{Required: []string{"rex-api-call", "endpoint"}, Properties: openapi.Properties{
		"rex-api-call": openapi.Text(redaxoCall), "endpoint": openapi.Text(slices.Compact(names)...), "id": openapi.AnyOf(openapi.Of[int64](), openapi.Of[string]()),
	}}
	if actions != nil {
		query.Properties["action"] = openapi.Text(actions...)
	}
	merged.Parameters = openapi.Query(query)
	return merged
}

func anyContent(contents []openapi.Content) openapi.Content {
	schemas := map[string][]*openapi.Schema{}
	for _, content := range contents {
		for mediaType, schema := range content {
			schemas[mediaType] = append(schemas[mediaType], schema)
		}
	}
	merged := openapi.Content{}
	for mediaType, choices := range schemas {
		merged[mediaType] = openapi.AnyOf(choices...)
	}
	return merged
}
