package ngrok

import (
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
)

// Describe returns the API's description.
func Describe() openapi.API {
	version := openapi.Parameter{Name: "Ngrok-Version", In: "header", Required: true, Schema: openapi.Text("2")}
	report := openapi.JSON(openapi.Of[abuseReport]())
	request := openapi.Object(openapi.Properties{"urls": openapi.List(openapi.Of[string]()), "metadata": openapi.Of[string]()})
	request.Required = []string{"urls"}
	return openapi.API{
		Name: "ngrok", Description: "Reports of abusive URLs, as ngrok takes them. A report token may file them, and read its own.",
		Security: []openapi.Scheme{openapi.Bearer}, Failure: openapi.JSON(openapi.Of[errorBody]()),
		Errors: []int{
			http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusTooManyRequests,
			http.StatusInternalServerError, http.StatusServiceUnavailable,
		},
		Operations: []openapi.Operation{{
			Method: http.MethodPost, Path: "/abuse_reports", ID: "createAbuseReport", Summary: "Report URLs",
			Parameters: []openapi.Parameter{version},
			Body:       openapi.JSON(request.With(openapi.Notes{"metadata": "Any text, which comes back with the report."})),
			Replies:    map[int]openapi.Content{http.StatusCreated: report},
			Errors:     []int{http.StatusRequestEntityTooLarge, http.StatusUnsupportedMediaType},
		}, {
			Method: http.MethodGet, Path: "/abuse_reports/{id}", ID: "getAbuseReport", Summary: "Get a report, with the state of its hostnames",
			Parameters: []openapi.Parameter{version, {Name: "id", In: "path", Required: true, Schema: openapi.Of[string]()}},
			Replies:    openapi.OK(report),
			Errors:     []int{http.StatusNotFound},
		}},
	}
}
