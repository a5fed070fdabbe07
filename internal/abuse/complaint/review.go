package complaint

import (
	"context"
	"strings"

	"github.com/mailkeep/mailkeep/arf"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Query filters a listing of complaints.
type Query struct {
	input.Search
	input.Period
	RecognizedAs input.Field[string] `field:"recognized_as"`
	Recognized   input.Field[bool]   `field:"recognized"` // as any format
	FeedbackType input.Field[string] `field:"feedback_type"`
	Login        input.Field[string] `field:"login"`
}

// List lists reports and the mail kept for review, newest first.
func (s *Service) List(ctx context.Context, q Query, page store.Page) (store.Listing[store.Complaint], error) {
	var problems input.Problems
	from, until := q.Bounds()
	filter := store.ComplaintFilter{
		Search: q.Text(), From: model.At(from), Until: model.At(until), IsReport: q.Recognized.Pointer(),
		RecognizedAs: input.Choice(&problems, "recognized_as", q.RecognizedAs, formats()...),
		FeedbackType: strings.ToLower(strings.TrimSpace(q.FeedbackType.Value)), Logins: s.login(q.Login.Value).Spellings,
	}
	if err := problems.Err(); err != nil {
		return store.Listing[store.Complaint]{}, err
	}
	if filter.RecognizedAs == "jmr" {
		filter.RecognizedAs = string(arf.JMR)
	}
	return s.DB.Complaints.List(ctx, filter, page)
}

// formats returns the values of recognized_as, in lower case.
func formats() (names []string) {
	for _, f := range []arf.Format{arf.ARF, arf.JMR, arf.XARF, arf.SpamCop, arf.Exim, arf.CSV, arf.Forward, arf.None} {
		names = append(names, strings.ToLower(string(f)))
	}
	return names
}

// Abuses lists the reports that meet all conditions, oldest first.
func (s *Service) Abuses(ctx context.Context, conditions []store.AbuseCondition, page store.Page) (store.Listing[store.Complaint], error) {
	return s.DB.Complaints.Abuses(ctx, conditions, page)
}

// Get returns a complaint with its evidence, which is nil once it is no longer
// kept. A report token finds only what it has posted, and not whom that was traced to.
func (s *Service) Get(ctx context.Context, actor access.Actor, id int64) (store.RawComplaint, error) {
	if err := MayGet(actor); err != nil {
		return store.RawComplaint{}, err
	}
	c, err := s.DB.Complaints.Get(ctx, id)
	if err != nil {
		return store.RawComplaint{}, err
	}
	if actor.MayRead() != nil {
		if c.TokenID != actor.TokenID {
			return store.RawComplaint{}, store.ErrNotFound
		}
		c.Tracing = store.Tracing{}
	}
	evidence, err := s.DB.Complaints.Evidence(ctx, id)
	return store.RawComplaint{Complaint: c, Evidence: evidence}, err
}

// MayGet returns access.ErrForbidden unless the actor may call Get at all.
func MayGet(actor access.Actor) error {
	if actor.MayReport() == nil {
		return nil
	}
	return actor.MayRead()
}

// Delete removes a complaint and its evidence. A ticket or throttle that it led to stays.
func (s *Service) Delete(ctx context.Context, actor access.Actor, id int64) error {
	if err := actor.MayWrite(); err != nil {
		return err
	}
	return s.DB.Tx(ctx, func(tx *store.Store) error {
		if err := tx.Complaints.Remove(ctx, id); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "delete", Object: "complaint", ID: id})
	})
}
