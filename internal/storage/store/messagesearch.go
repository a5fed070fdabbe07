package store

import (
	"context"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// MessageFilter narrows a listing. Empty fields are left out.
type MessageFilter struct {
	Type, Severity, Action, Direction string
	Blocked                           *bool
	From, Until                       model.Time // Until is the first moment left out
	All                               []MessageMatch
}

// A MessageMatch is met by a message that has any of the things in it.
type MessageMatch struct {
	Terms                  []Term
	QueueID, Reference, IP string
	// Any part of a sender, a recipient or the subject; or of any of those, the login or the client's address.
	// At most one of the four is set.
	InSender, InRecipient, InSubject, Anywhere string
}

func (m MessageMatch) match() match {
	found := match{terms: m.Terms, values: []columnValue{{"reference", strings.ToUpper(m.Reference)}, {"queue_id", m.QueueID}, {"ip_address", m.IP}}}
	switch {
	case m.InSender != "":
		found.text, found.columns = m.InSender, []string{"sender", "header_from"}
	case m.InRecipient != "":
		found.text, found.columns = m.InRecipient, []string{"recipients"}
	case m.InSubject != "":
		found.text, found.columns = m.InSubject, []string{"subject"}
	case m.Anywhere != "":
		found.text, found.columns = m.Anywhere, messageIndex().texts
	}
	return found
}

func (s MessageStore) search(f MessageFilter) *search {
	q := s.newSearch(messageIndex(), f.From, f.Until).equal("action", f.Action).flag("blocked", f.Blocked).
		equal("direction", f.Direction).equal("threat_type", f.Type).equal("severity", f.Severity)
	for _, m := range f.All {
		q.require(m.match())
	}
	return q
}

// List lists messages, the one that was stored last first.
func (s MessageStore) List(ctx context.Context, f MessageFilter, page Page) (listing Listing[model.Message], err error) {
	q := s.search(f)
	parts, err := q.plan(ctx)
	if err != nil {
		return listing, err
	}
	ids, err := q.latestStored(ctx, parts, page)
	if err != nil {
		return listing, err
	}
	if listing.Total, err = q.total(ctx, parts); err != nil {
		return listing, err
	}
	listing.Rows, err = s.messagesByID(ctx, ids)
	return listing, err
}

// LastID returns the id of the message that was stored last, or 0.
func (s MessageStore) LastID(ctx context.Context) (int64, error) { return lastID(ctx, s, "messages") }

// After passes the matching messages with a higher id to visit, in the order in which
// they were stored. It returns the id to go on from, also after an error.
func (s MessageStore) After(ctx context.Context, id int64, f MessageFilter, visit func(model.Message) error) (int64, error) {
	return s.search(f).scanAfter(ctx, id, func(ids []int64) error {
		messages, err := s.messagesByID(ctx, ids)
		if err != nil {
			return err
		}
		for _, m := range slices.Backward(messages) {
			if err := visit(m); err != nil {
				return err
			}
		}
		return nil
	})
}
