package selfhelp

import (
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
)

// Describe returns the description of the page and its form.
func Describe() openapi.API {
	const path = "/ash/collect/{id}/{token}"
	html := openapi.Content{"text/html": openapi.Of[string]()}
	return openapi.API{
		Name: "Self-help", Description: "The page that a notification links to. The token in its path opens one ticket, for one contact.",
		Failure: html, Errors: []int{http.StatusNotFound, http.StatusInternalServerError, http.StatusServiceUnavailable},
		Operations: []openapi.Operation{{
			Method: http.MethodGet, Path: path, ID: "getSelfHelpPage", Summary: "Show a ticket to its contact", Replies: openapi.OK(html),
		}, {
			Method: http.MethodPost, Path: path, ID: "replyToTicket", Summary: "Reply to a ticket, or set its contact's status",
			Body: openapi.Content{openapi.FormType: openapi.Input[desk.ReplyInput]().With(openapi.Notes{
				"changeStatus": "`RESOLVED` or, on a ticket of the type `INFO`, `IGNORED`.",
			})},
			Replies: map[int]openapi.Content{http.StatusSeeOther: nil},
			Errors:  []int{http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity},
		}},
	}
}
