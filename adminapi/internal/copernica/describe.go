package copernica

import (
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
)

// Describe returns the API's description.
func Describe() openapi.API {
	parameters := append(openapi.Query(openapi.Input[paging]().With(openapi.Notes{
		"start": "How many records to skip.",
		"limit": "The most records to return: 100 by default, and 1000 at most.",
		"total": "Whether to count all the records that match. It is on by default.",
	})), openapi.Parameter{
		Name: "fields[]", In: "query", Schema: openapi.List(openapi.Of[string]()),
		Description: "Conditions on `timestamp` or `id` that must all hold, such as `timestamp>=2026-12-01`.",
	})
	listing := func(path string, page *openapi.Schema) openapi.Operation {
		return openapi.Operation{
			Method: http.MethodGet, Path: path, ID: openapi.Identifier("list", path), Summary: "List abuse records",
			Parameters: parameters, Replies: openapi.OK(openapi.JSON(page)),
		}
	}
	api := openapi.API{
		Name: "Copernica", Description: "Complaints, as Copernica lists them. It takes a read or admin token, and answers any other with 400.",
		Security: []openapi.Scheme{openapi.TokenQuery, openapi.Bearer}, Failure: openapi.JSON(openapi.Of[errorBody]()),
		Errors:     []int{http.StatusBadRequest, http.StatusTooManyRequests, http.StatusInternalServerError, http.StatusServiceUnavailable},
		Operations: []openapi.Operation{listing("/abuses", openapi.Of[reply[string]]())},
	}
	for _, path := range versionedPaths() {
		api.Operations = append(api.Operations, listing(path, openapi.Of[reply[int]]()))
	}
	return api
}
