package abuseio

import (
	"net/http"
	"strings"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Describe returns the API's description.
func Describe() openapi.API {
	text := openapi.Of[string]()
	d := description{openapi.API{
		Name: "AbuseIO",
		Description: "The abuse desk, as in AbuseIO 4. A token of an account other than the system's reaches only that account's tickets. " +
			"PUT changes only the fields that it sends.",
		Security: []openapi.Scheme{openapi.TokenHeader, openapi.Bearer},
		Failure:  enveloped(openapi.List(text), text, openapi.AnyOf(text, openapi.Of[map[string][]string]())),
		Errors: []int{
			http.StatusUnauthorized, http.StatusForbidden, http.StatusUnprocessableEntity, http.StatusTooManyRequests,
			http.StatusInternalServerError, http.StatusServiceUnavailable,
		},
	}}
	d.directory()
	d.tickets()
	d.Operations = append(d.Operations, openapi.Operation{
		Method: http.MethodGet, Path: "/api/getversioninfo", ID: "getVersionInfo", Summary: "Get the API's version", Public: true,
		Replies: openapi.OK(openapi.JSON(openapi.Object(openapi.Properties{"version": openapi.Text("v1")}))),
	})
	return d.API
}

type description struct{ openapi.API }

func (d *description) directory() {
	contact, netblock := openapi.Of[store.Contact](), openapi.Of[store.Netblock]()
	d.table("account", openapi.Of[store.Account](), openapi.Input[contacts.AccountInput](), "name", "brand_id", "disabled")
	d.table("brand", openapi.Of[store.Brand](), openapi.Input[contacts.BrandInput](), "name", "company_name")
	d.table("contact", contact, openapi.Input[contacts.ContactInput](), "reference", "name", "account_id", "enabled")
	d.table("domain", openapi.Of[store.Domain](), openapi.Input[contacts.DomainInput](), "name", "contact_id")
	d.table("netblock", netblock, openapi.Input[contacts.NetblockInput](), "first_ip", "last_ip", "description", "contact_id", "enabled")
	d.readable("user", openapi.Of[user]())

	d.get("/contacts/search/{email}", "Find contacts by address", openapi.List(contact))
	d.get("/contacts/{id}/anonymize/{randomness}", "Anonymize contact", contact)
	d.get("/netblocks/search/address/{ip}", "Find netblock by address", openapi.List(netblock))
	d.get("/netblocks/search/id/{id}", "Find netblock by id", openapi.List(netblock))
	text := openapi.Of[string]()
	d.get("/gdpr/anonymize/{email}", "Anonymize an address everywhere", nil).Replies = openapi.OK(enveloped(openapi.List(text), openapi.Of[int](), text))
}

func (d *description) tickets() {
	row := openapi.Of[ticket]()
	required := []string{"ip", "class_id", "type_id", "status_id", "last_notify_count", "last_notify_timestamp"}
	for _, side := range store.Sides() {
		for _, field := range []string{"account_id", "reference", "name", "auto_notify", "notified_count"} {
			required = append(required, string(side)+"_contact_"+field)
		}
	}
	d.table("ticket", row, openapi.Input[desk.TicketInput](), required...)
	d.get("/tickets/{id}/notify", "Notify ticket contacts", row)
	d.get("/tickets/{id}/anonymize/{email}/{randomness}", "Anonymize ticket", row)

	search := openapi.Input[desk.SearchInput]()
	search.Properties["criteria"] = openapi.List(openapi.Input[desk.CriterionInput]().Requiring("column", "value").With(openapi.Notes{
		"column": "A property of a ticket.", "operator": "One of `=` (the default), `!=`, `<`, `<=`, `>` and `>=`.",
	}))
	d.add(http.MethodPost, "/tickets/search", "Search tickets", search, openapi.List(row)).Body = openapi.JSON(search)

	sync := openapi.Input[desk.SyncInput]()
	const byPeer = "Another desk calls this about a delegated ticket, and may use that ticket's own token."
	d.add(http.MethodPost, "/tickets/syncstatus", "Sync ticket status", sync.Requiring("api_token", "status_id"), row).Description = byPeer
	d.add(http.MethodPost, "/tickets/synccontactstatus", "Sync contact status", sync.Requiring("remote_ticket_id", "status_id"), row).Description = byPeer

	report := openapi.Input[desk.IncidentInput]().Requiring("source", "ip", "timestamp", "class", "type", "information").With(openapi.Notes{
		"timestamp": "Unix time, or a date.", "class": "One of AbuseIO's classes, such as `SPAM`.",
		"type": "`INFO`, `ABUSE` or `ESCALATION`.", "information": "JSON, in a string.",
	})
	d.add(http.MethodPost, "/incidents", "Report an incident", report, openapi.Of[incident]())

	note := openapi.Of[store.Note]()
	d.readable("note", note)
	d.add(http.MethodPost, "/notes", "Add note", openapi.Input[desk.NoteInput]().Requiring("ticket_id", "submitter", "text"), note)
	for _, party := range []string{"subscriber", "contract"} {
		d.get("/"+party+"s/{id}", "Get "+party, openapi.Of[partyData]()).Parameters = []openapi.Parameter{
			{Name: "id", In: "path", Required: true, Schema: openapi.Of[string](), Description: "As the resolver gave it."},
		}
	}
}

func (d *description) readable(noun string, row *openapi.Schema) {
	d.get("/"+noun+"s", "List "+noun+"s", openapi.List(row))
	d.get("/"+noun+"s/{id}", "Get "+noun, row)
}

func (d *description) table(noun string, row, fields *openapi.Schema, required ...string) {
	d.readable(noun, row)
	d.add(http.MethodPost, "/"+noun+"s", "Add "+noun, fields.Requiring(required...), row)
	d.add(http.MethodPut, "/"+noun+"s/{id}", "Change "+noun, fields, row)
	d.add(http.MethodDelete, "/"+noun+"s/{id}", "Delete "+noun, nil, row)
}

func (d *description) get(path, summary string, data *openapi.Schema) *openapi.Operation {
	return d.add(http.MethodGet, path, summary, nil, data)
}

// add returns the new operation, which may be changed until the next is added.
func (d *description) add(method, path, summary string, fields, data *openapi.Schema) *openapi.Operation {
	op := openapi.Operation{
		Method: method, Path: prefix + path, ID: openapi.Identifier(summary), Summary: summary,
		Replies: openapi.OK(enveloped(data, openapi.Text("SUCCESSFULL"), openapi.Of[string]())),
	}
	if strings.Contains(path, "{") || strings.Contains(path, "/sync") {
		op.Errors = append(op.Errors, http.StatusNotFound)
	}
	if fields != nil {
		op.Body = openapi.Content{openapi.JSONType: fields, openapi.FormType: fields}
		op.Errors = append(op.Errors, http.StatusBadRequest, http.StatusRequestEntityTooLarge)
	}
	d.Operations = append(d.Operations, op)
	return &d.Operations[len(d.Operations)-1]
}

func enveloped(data, code, message *openapi.Schema) openapi.Content {
	outcome := openapi.Properties{"code": code, "message": message, "http_code": openapi.Of[int](), "success": openapi.Of[bool]()}
	return openapi.JSON(openapi.Object(openapi.Properties{"data": data, "message": openapi.Object(outcome)}).WithWarnings())
}
