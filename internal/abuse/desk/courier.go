package desk

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// matchPatience is how long a sync waits for the other desk to have the ticket:
// the incident may still be on its way, or wait for a resolver there.
const matchPatience = 10 * time.Minute

var errObsolete = outbox.Permanent(errors.New("the ticket is gone or is no longer with that desk, or the contact's account is disabled"))

// Courier delivers the outbox's items of CallKind.
type Courier struct {
	DB      *store.Store
	Client  *httpclient.Client
	BaseURL func() string // of this desk
	Now     func() time.Time
}

type request struct {
	base, path, token string
	form              url.Values
}

// Deliver makes one call.
func (c Courier) Deliver(ctx context.Context, delivery store.Delivery) error {
	var call Call
	if err := delivery.Decode(&call); err != nil {
		return outbox.Permanent(err)
	}
	r, err := c.prepare(ctx, call)
	if errors.Is(err, store.ErrNotFound) {
		return errObsolete
	} else if err != nil {
		return err
	}
	status, err := c.post(ctx, r)
	if err != nil || status/100 == 2 {
		return err
	}
	err = fmt.Errorf("the other desk answered with status %d", status)
	unmatched := status == http.StatusNotFound && call.Purpose != PassIncident && c.Now().Sub(delivery.StartedAt.Time) > matchPatience
	if unmatched || status == http.StatusUnprocessableEntity || status == http.StatusRequestEntityTooLarge {
		return outbox.Permanent(err)
	}
	return err
}

func (c Courier) prepare(ctx context.Context, call Call) (request, error) {
	t, err := c.DB.Tickets.Get(ctx, call.TicketID)
	if err != nil {
		return request{}, err
	}
	if call.Purpose == TellParent {
		if t.RemoteAPIURL == "" {
			return request{}, errObsolete
		}
		form, err := ticketForm(t, t.Remote)
		return request{t.RemoteAPIURL, "/synccontactstatus", t.RemoteAPIToken, form}, err
	}
	// The contact's own api_host, never the ticket's copy: its token goes there.
	contact, err := c.DB.Contacts.Get(ctx, call.ContactID)
	if err != nil {
		return request{}, err
	}
	if !contact.Delegates() || contact.Reference != t.IPContact.Reference {
		return request{}, errObsolete
	}
	if err := checkEnabled(ctx, c.DB, t, store.IPSide); err != nil {
		return request{}, err
	}
	if call.Purpose == TellChild {
		form, err := ticketForm(t, store.Remote{}) // a child has no business with its grandparent
		return request{contact.APIHost, "/tickets/syncstatus", contact.Token, form}, err
	}
	event, err := c.DB.Tickets.Event(ctx, call.EventID)
	return request{contact.APIHost, "/incidents", contact.Token, url.Values{
		"source": {event.Source}, "ip": {t.IP}, "domain": {t.Domain}, "timestamp": {strconv.FormatInt(event.Timestamp, 10)},
		"class": {t.Class}, "type": {call.Type}, "information": {event.Information},
		"remote_api_url": {c.BaseURL() + "/api/v1/tickets"}, "remote_api_token": {t.APIToken},
		"remote_ticket_id": {strconv.FormatInt(t.ID, 10)}, "remote_ash_link": {SelfHelpLink(c.BaseURL(), t, store.IPSide)},
	}}, err
}

// ticketForm returns a ticket with all the fields that AbuseIO demands, but
// without the self-help tokens and another account's contact.
func ticketForm(t store.Ticket, remote store.Remote) (url.Values, error) {
	if t.DomainContact.AccountID != t.IPContact.AccountID {
		t.DomainContact = store.DomainContact{Reference: store.Undefined, Name: undefinedName}
	}
	t.Remote = remote
	for _, side := range store.Sides() {
		// AbuseIO looks the ids up among its own accounts, where only the first is sure to exist.
		t.Contact(side).AccountID, t.Contact(side).SelfHelpToken = store.SystemAccountID, ""
	}
	encoded, err := json.Marshal(t)
	if err != nil {
		return nil, err
	}
	var fields map[string]json.RawMessage
	err = json.Unmarshal(encoded, &fields)
	form, asPHP := url.Values{}, strings.NewReplacer("true", "1", "false", "0")
	for name, raw := range fields {
		var text string
		if json.Unmarshal(raw, &text) != nil {
			text = asPHP.Replace(string(raw))
		}
		form.Set(name, text)
	}
	return form, err
}

func (c Courier) post(ctx context.Context, r request) (status int, err error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimSuffix(r.base, "/")+r.path, strings.NewReader(r.form.Encode()))
	if err != nil {
		return 0, outbox.Permanent(errors.New("the address of the other desk is malformed")) // err would quote it
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.Header.Set("Accept", "application/json")
	req.Header.Set("X-API-TOKEN", r.token)
	reply, err := c.Client.Do(req)
	if errors.Is(err, httpclient.ErrTooLarge) {
		err = nil // the reply is a ticket with all its events, and only the status counts
	}
	return reply.Status, err
}
