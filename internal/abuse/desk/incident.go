package desk

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/subscriber"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// Incident is one report of abuse, on its way to becoming an event on a ticket.
type Incident struct {
	Source      string    `json:"source"`
	IP          string    `json:"ip"` // empty for a complaint that names none
	Domain      string    `json:"domain"`
	Timestamp   time.Time `json:"timestamp"`
	Class       string    `json:"class"`
	Type        string    `json:"type"`
	Information string    `json:"information"` // JSON
	Login       string    `json:"login"`       // to which the mail was traced
	ComplaintID int64     `json:"complaint_id"`
	// Sender and Subject are those of the evidence.
	Sender  string `json:"sender"`
	Subject string `json:"subject"`
	// Note is added to the ticket once that is known. The contact may read it.
	Note string `json:"note"`
	// Observed is for the operator's eyes only: the contact is not told, and the note is hidden.
	Observed bool `json:"observed,omitempty"`
	store.Remote
}

// Blame puts the incident on the ticket of an own sender.
func (i *Incident) Blame(sender model.Sender) {
	switch sender.Key {
	case model.IPKey:
		i.IP = sender.Value
	case model.ProgramKey: // the reference of its contact, to which the operator may add an address
		i.Login = "uid:" + sender.Value
	default:
		i.Login = sender.Value
	}
}

// Submit files an incident, as part of the transaction tx. With a resolver it
// is queued for the look-up instead, and filed after that.
func (s *Service) Submit(ctx context.Context, tx *store.Store, incident Incident) error {
	incident = incident.tidied(s.Now())
	if s.Config.Resolver.URL == "" || incident.IP+incident.Domain+incident.Login == "" {
		return s.addToTicket(ctx, tx, incident, subscriber.Result{})
	}
	return outbox.Add(ctx, tx, s.Now(), outbox.Item{Kind: LookupKind, Queue: "resolver", Payload: incident})
}

// tidied makes what came in a complaint fit, since a complaint cannot be refused.
func (i Incident) tidied(now time.Time) Incident {
	ip, err := netip.ParseAddr(i.IP)
	if i.IP = ""; err == nil {
		i.IP = ip.Unmap().WithZone("").String()
	}
	i.Domain, _ = rules.NormalizeHost(i.Domain)
	if i.Timestamp.IsZero() || !representable(i.Timestamp.Unix()) {
		i.Timestamp = now
	}
	i.Source, i.Login, i.Class = model.Clip(i.Source, model.AddressSize), model.Clip(i.Login, model.AddressSize), model.Clip(i.Class, 100)
	i.Sender, i.Subject, i.Note = model.Clip(i.Sender, model.AddressSize), model.Clip(i.Subject, 1000), model.Clip(i.Note, maxNoteLength)
	i.Information = asJSON(model.Clip(i.Information, maxInformationLength))
	return i
}

const maxInformationLength = 1 << 20

// representable reports whether a Unix time lies in the years 1970 to 9999.
func representable(unix int64) bool { return unix >= 0 && unix < 253_402_300_800 }

func asJSON(information string) string {
	if information == "" {
		return "{}"
	}
	if json.Valid([]byte(information)) {
		return information
	}
	wrapped, _ := model.NewDocument(map[string]string{"report": information}) // a string always encodes
	return string(wrapped)
}

// fingerprint is the same for duplicates. Two abuse records are two complaints, however alike.
func (i Incident) fingerprint() string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q %d %d %s", i.Source, i.Timestamp.Unix(), i.ComplaintID, i.Information)))
}

// IncidentInput describes an incident.
type IncidentInput struct {
	Source      input.Field[string]       `field:"source"`
	SourceID    input.Field[input.Scalar] `field:"source_id"` // only echoed
	IP          input.Field[string]       `field:"ip"`
	Domain      input.Field[string]       `field:"domain"`
	Timestamp   input.Field[input.Scalar] `field:"timestamp"` // Unix time, or a date
	Class       input.Field[string]       `field:"class"`
	Type        input.Field[string]       `field:"type"`
	Information input.Field[string]       `field:"information"`
	RemoteInput
}

// RemoteInput describes the ticket at another desk that delegates.
type RemoteInput struct {
	RemoteAPIToken input.Field[string]       `field:"remote_api_token"`
	RemoteAPIURL   input.Field[string]       `field:"remote_api_url"`
	RemoteTicketID input.Field[input.Scalar] `field:"remote_ticket_id"`
	RemoteAshLink  input.Field[string]       `field:"remote_ash_link"`
}

func (in RemoteInput) apply(problems *input.Problems, remote *store.Remote) {
	problems.Line("remote_api_token", in.RemoteAPIToken, 255, &remote.RemoteAPIToken)
	problems.URL("remote_api_url", in.RemoteAPIURL, &remote.RemoteAPIURL)
	problems.Line("remote_ticket_id", asText(in.RemoteTicketID), 40, &remote.RemoteTicketID)
	problems.URL("remote_ash_link", in.RemoteAshLink, &remote.RemoteAshLink)
}

func asText(f input.Field[input.Scalar]) input.Field[string] {
	return input.Field[string]{Value: string(f.Value), Given: f.Given, Null: f.Null}
}

// Report validates an incident and submits it.
func (s *Service) Report(ctx context.Context, actor access.Actor, in IncidentInput) (Incident, error) {
	if err := actor.MayReport(); err != nil {
		return Incident{}, err
	}
	incident, err := in.incident()
	if err != nil {
		return Incident{}, err
	}
	if actor.MayWrite() != nil {
		// The desk named there would be sent the whole ticket, which may hold others' reports.
		incident.Remote = store.Remote{}
	}
	incident.Sender, incident.Subject = actor.Name, "Incident sent to the API"
	return incident, s.DB.Tx(ctx, func(tx *store.Store) error { return s.Submit(ctx, tx, incident) })
}

func (in IncidentInput) incident() (i Incident, _ error) {
	problems := &input.Problems{}
	problems.RequiredLine("source", in.Source, model.AddressSize, &i.Source)
	problems.IP("ip", in.IP, true, &i.IP)
	problems.Host("domain", in.Domain, &i.Domain)
	input.Require(problems, "timestamp", asText(in.Timestamp), true)
	var ok bool
	if i.Timestamp, ok = parseTimestamp(string(in.Timestamp.Value)); !ok {
		problems.Refuse("timestamp", "must be an integer: the seconds since 1970")
	}
	problems.RequiredLine("class", in.Class, 100, &i.Class)
	if !slices.Contains(Classes(), i.Class) {
		problems.Unknown("class")
	}
	input.RequiredChoice(problems, "type", in.Type, &i.Type, Types()...)
	input.Require(problems, "information", in.Information, true)
	problems.Text("information", in.Information, maxInformationLength, &i.Information)
	i.Information = asJSON(i.Information)
	in.apply(problems, &i.Remote)
	return i, problems.Err()
}

func parseTimestamp(text string) (time.Time, bool) {
	if unix, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64); err == nil {
		return time.Unix(unix, 0).UTC(), representable(unix)
	}
	date, err := input.Parse[time.Time](text)
	return date, err == nil
}
