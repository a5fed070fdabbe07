package abuseio

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

// anyAccount is for the operations that check for themselves whose ticket it is.
func anyAccount(access.Actor) error { return nil }

func (a api) ticketRoutes() {
	a.handle(http.MethodGet, "/tickets", anyAccount, func(c *middleware.Call) error { return a.search(c, desk.SearchInput{}) })
	a.handle(http.MethodPost, "/tickets/search", anyAccount, func(c *middleware.Call) error {
		in, err := decodeSearch(c)
		if err != nil {
			return err
		}
		return a.search(c, in)
	})
	a.handle(http.MethodGet, "/tickets/{id}", anyAccount, onRow(a.Desk.Ticket, showTicket))
	writeRoutes(a, "/tickets", anyAccount, a.Desk.CreateTicket, a.Desk.UpdateTicket, a.Desk.DeleteTicket, showTicket)
	a.handle(http.MethodGet, "/tickets/{id}/notify", anyAccount, onRow(a.notify, showTicket))
	a.handle(http.MethodGet, "/tickets/{id}/anonymize/{email}/{randomness}", anyAccount, func(c *middleware.Call) error {
		ticket, err := a.Erasure.Ticket(c.Context(), c.Actor, rowID(c), c.Request.PathValue("email"), c.Request.PathValue("randomness"))
		return succeed(c, showTicket(ticket), err)
	})
	a.route(http.MethodPost, "/tickets/syncstatus", a.syncing(a.Desk.SyncStatus))
	a.route(http.MethodPost, "/tickets/synccontactstatus", a.syncing(a.Desk.SyncContactStatus))

	a.handle(http.MethodPost, "/incidents", access.Actor.MayReport, a.report)
	readRoutes(a, "/notes", a.Desk.Notes, a.Desk.Note, asIs)
	a.handle(http.MethodPost, "/notes", access.Actor.MayWrite, creating(a.Desk.CreateNote, asIs))
	a.handle(http.MethodGet, "/subscribers/{id}", access.Actor.MayRead, a.resolverData(store.Subscriber))
	a.handle(http.MethodGet, "/contracts/{id}", access.Actor.MayRead, a.resolverData(store.Contract))
}

// notify succeeds even if nobody is mailed, as AbuseIO does, and then warns.
func (a api) notify(ctx context.Context, actor access.Actor, id int64) (store.Case, error) {
	ticket, err := a.Desk.Notify(ctx, actor, id)
	if !errors.Is(err, desk.ErrNotNotified) {
		return ticket, err
	}
	warning.Add(ctx, "Nothing was done, and %v.", err)
	return a.Desk.Ticket(ctx, actor, id)
}

func (a api) search(c *middleware.Call, in desk.SearchInput) error {
	return stream(c, func(emit func(any) error) error {
		return a.Desk.Search(c.Context(), c.Actor, in, func(ticket store.Case) error { return emit(showTicket(ticket)) })
	})
}

func decodeSearch(c *middleware.Call) (in desk.SearchInput, err error) {
	body, err := c.Body()
	if err != nil {
		return in, err
	}
	values, err := input.JSON(body)
	if errors.Is(err, input.ErrNotJSON) {
		return in, middleware.Fail(http.StatusInternalServerError, "Faulty JSON request") // as AbuseIO's clients expect
	} else if err != nil {
		return in, err
	}
	checkBody(c, values)
	var nested struct {
		Criteria []json.RawMessage `json:"criteria"`
	}
	if input.Unmarshal(body, &nested) != nil {
		return in, input.Invalid("criteria", "criteria must be an array")
	}
	for _, raw := range nested.Criteria {
		fields, err := input.JSON(raw)
		if err != nil {
			return in, desk.ErrIncompleteCriterion
		}
		checkCriterion(c, fields)
		criterion, err := input.As[desk.CriterionInput](fields)
		if err != nil {
			return in, err
		}
		in.Criteria = append(in.Criteria, criterion)
	}
	err = values.Decode(&in)
	return in, err
}

func (a api) syncing(sync func(context.Context, desk.Peer, desk.SyncInput) (store.Case, error)) middleware.Handler {
	return func(c *middleware.Call) error {
		peer, err := a.admitPeer(c)
		if err != nil {
			return err
		}
		in, err := decode[desk.SyncInput](c)
		if err != nil {
			return err
		}
		ticket, err := sync(c.Context(), peer, in)
		return succeed(c, showTicket(ticket), err)
	}
}

type incident struct {
	Source      string `json:"source"`
	SourceID    bool   `json:"source_id"`
	IP          string `json:"ip"`
	Domain      string `json:"domain"`
	Timestamp   int64  `json:"timestamp"`
	Class       string `json:"class"`
	Type        string `json:"type"`
	Information string `json:"information"`
	store.Remote
}

func (a api) report(c *middleware.Call) error {
	in, err := decode[desk.IncidentInput](c)
	if err != nil {
		return err
	}
	i, err := a.Desk.Report(c.Context(), c.Actor, in)
	hasSourceID := !slices.Contains([]input.Scalar{"", "0", "false"}, in.SourceID.Value)
	return succeed(c, incident{i.Source, hasSourceID, i.IP, i.Domain, i.Timestamp.Unix(), i.Class, i.Type, i.Information, i.Remote}, err)
}

type partyData struct {
	ID   string            `json:"id"`
	Data map[string]string `json:"resolver_data"`
}

func (a api) resolverData(party store.Party) middleware.Handler {
	return func(c *middleware.Call) error {
		id := c.Request.PathValue("id")
		data, err := a.Desk.ResolverData(c.Context(), party, id)
		if err == nil && len(data) == 0 {
			err = store.ErrNotFound
		}
		return succeed(c, partyData{id, data}, err)
	}
}

type ticket struct {
	store.Ticket
	ResolverData store.ByParty[[]string] `json:"resolver_data,omitzero"`
	Events       []event                 `json:"events"`
	Notes        []store.Note            `json:"notes"`
}

type event struct {
	store.TicketEvent
	EvidenceID int64    `json:"evidence_id"`
	Evidence   evidence `json:"evidence"`
}

// evidence is one for each event, and has its id.
type evidence struct {
	ID       int64  `json:"id"`
	Filename string `json:"filename"`
	Sender   string `json:"sender"`
	Subject  string `json:"subject"`
}

func showTicket(c store.Case) any {
	shown := ticket{Ticket: c.Ticket, ResolverData: c.Seen, Events: make([]event, len(c.Events)), Notes: append([]store.Note{}, c.Notes...)}
	for i, e := range c.Events {
		filename := fmt.Sprintf("incidents/%d", e.ID)
		if e.ComplaintID != 0 {
			filename = fmt.Sprintf("feedback/%d", e.ComplaintID)
		}
		shown.Events[i] = event{TicketEvent: e, EvidenceID: e.ID, Evidence: evidence{ID: e.ID, Filename: filename, Sender: e.Sender, Subject: e.Subject}}
	}
	return shown
}
