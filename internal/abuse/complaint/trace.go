package complaint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/arf"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// A complaint can overtake its send record, which travels through the journal of
// whichever node took the message.
const (
	// seekFor is how long an untraced complaint is tried again.
	seekFor = 10 * time.Minute
	// holdFor is how long a trace header is given to find its record, before the
	// Message-ID is tried and a ticket is opened without it.
	holdFor = 5 * time.Second
	// retraceBatch is how many complaints are taken up in one transaction.
	retraceBatch = 20
)

// KeepTracing runs Retrace until ctx ends. Several nodes may do so.
func (s *Service) KeepTracing(ctx context.Context) {
	for failing := false; periodic.Wait(ctx, time.Second); {
		err := s.Retrace(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			s.Log.Warn("cannot trace complaints", "error", err)
		}
		failing = err != nil
	}
}

// Retrace takes up the complaints whose send records have turned up or are overdue.
func (s *Service) Retrace(ctx context.Context) error {
	now := s.Now()
	overdue := now.Add(-holdFor)
	ids, err := s.DB.Complaints.ToRetrace(ctx, model.At(overdue))
	if err != nil {
		return err
	}
	var failure error // a complaint that fails is tried again, and holds up no other
	for batch := range slices.Chunk(ids, retraceBatch) {
		done, err := store.Salvage(ctx, batch, func(some []int64) error { return s.retraceAll(ctx, some, overdue) })
		if done > 0 {
			s.Committed(ctx)
		}
		if store.Unavailable(err) || ctx.Err() != nil {
			return err
		}
		failure = cmp.Or(failure, err)
	}
	return errors.Join(failure, s.DB.Complaints.StopSeeking(ctx, model.At(now.Add(-seekFor))))
}

func (s *Service) retraceAll(ctx context.Context, ids []int64, overdue time.Time) error {
	return s.DB.Tx(ctx, func(tx *store.Store) error {
		for _, id := range ids {
			if err := s.retrace(ctx, tx, id, overdue); err != nil {
				return fmt.Errorf("complaint %d: %w", id, err)
			}
		}
		return nil
	})
}

func (s *Service) retrace(ctx context.Context, tx *store.Store, id int64, overdue time.Time) error {
	if err := tx.Complaints.Lock(ctx); err != nil {
		return err
	}
	c, err := tx.Complaints.Get(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil
	} else if err != nil || c.SoughtSince.IsZero() { // another node was quicker
		return err
	}
	before := c
	c.Held = c.Held && model.Flag(c.SoughtSince.After(overdue))
	send, err := s.trace(ctx, tx, &c)
	if err != nil {
		return err
	}
	free, err := isFree(ctx, tx, c, send)
	if err != nil {
		return err
	}
	if free {
		c.Budget = store.NoBudget
	}
	nothingNew := send.ID == 0 && c.Held == before.Held
	if err := tx.Complaints.Save(ctx, &c); err != nil || nothingNew || c.Budget == store.OverBudget {
		return err
	}
	if before.Budget == store.OverBudget {
		if err := s.announce(ctx, tx, c); err != nil {
			return err
		}
	}
	return s.act(ctx, tx, c, send)
}

// trace looks for the send record of c, and notes on c what follows from it. It
// returns the record only if the report proves that its writer has seen the message.
func (s *Service) trace(ctx context.Context, tx *store.Store, c *store.Complaint) (model.Send, error) {
	send, err := findSend(ctx, tx, *c)
	send.Login = s.login(send.Login).Canonical() // the record may be older than site.login_domain
	switch {
	case errors.Is(err, store.ErrNotFound):
		return model.Send{}, nil
	case errors.Is(err, errShared):
		c.Tracing = store.Tracing{}
		return model.Send{}, nil
	case err != nil:
		return model.Send{}, err
	case send.Trace != c.Trace && (isForward(*c) || !namesRecipients(*c, send)):
		// A Message-ID can be guessed, or read in an archive. The sender is a hint for the operator.
		c.Tracing = store.TracingTo(send)
		return model.Send{}, nil
	}
	earlier, err := tx.Complaints.StrikesOfSend(ctx, send.ID)
	recipients := complainants(*c, send)
	repeated := slices.ContainsFunc(earlier, func(strike store.Strike) bool { return overlap(strike.Recipients, recipients) })
	c.Tracing = store.TracingTo(send)
	c.SendID, c.Recipients = send.ID, recipients
	c.Counted, c.Observed = model.Flag(isAccusation(*c) && !repeated), s.Config.Mode == "observe"
	return send, err
}

func isForward(c store.Complaint) bool { return c.RecognizedAs == string(arf.Forward) }

// login returns the spellings under which a login's complaints may be stored.
func (s *Service) login(name string) site.Names { return site.New(s.Config.Site).Login(name) }

// namesRecipients reports whether the message went to at least half of the people
// that a report names. One hit in a long list of guesses proves nothing.
func namesRecipients(c store.Complaint, send model.Send) bool {
	right := len(namedRecipients(c, send))
	return right > 0 && 2*right >= len(people(c.OriginalRcptTo))
}

// namedRecipients returns the people that a report names and the message went to.
func namedRecipients(c store.Complaint, send model.Send) []string {
	recipients := people(send.Recipients)
	return slices.DeleteFunc(people(c.OriginalRcptTo), func(person string) bool { return !slices.Contains(recipients, person) })
}

// errShared means that several senders have sent under one Message-ID. Either
// may have copied it from the other.
var errShared = errors.New("the Message-ID is shared")

func findSend(ctx context.Context, tx *store.Store, c store.Complaint) (model.Send, error) {
	if c.Trace != "" {
		if send, err := tx.Sends.ByTrace(ctx, c.Trace); !errors.Is(err, store.ErrNotFound) || bool(c.Held) {
			return send, err
		}
	}
	if c.MessageID == "" {
		return model.Send{}, store.ErrNotFound
	}
	sends, shared, err := tx.Sends.ByMessageID(ctx, c.MessageID)
	switch {
	case err != nil:
		return model.Send{}, err
	case shared:
		return model.Send{}, errShared
	case len(sends) == 0:
		return model.Send{}, store.ErrNotFound
	}
	// A client may send one message in several batches.
	named := people(c.OriginalRcptTo)
	return sends[max(0, slices.IndexFunc(sends, func(send model.Send) bool { return overlap(named, people(send.Recipients)) }))], nil
}

// complainants returns who may have made a complaint: the recipients that it
// names if the message went to them, and otherwise all that it went to.
func complainants(c store.Complaint, send model.Send) []string {
	// The To of a forwarded message says little: it is the same for all who got it in Bcc.
	if forwarder := people([]string{c.Reporter}); isForward(c) && overlap(forwarder, people(send.Recipients)) {
		return forwarder
	}
	if named := namedRecipients(c, send); len(named) > 0 {
		return named
	}
	return people(send.Recipients)
}

// people returns the distinct mailboxes behind addresses, however they are spelled.
func people(addresses []string) []string {
	mailboxes := make([]string, len(addresses))
	for i, address := range addresses {
		_, mailboxes[i] = rules.Mailbox(address, "+")
	}
	slices.Sort(mailboxes)
	return slices.Compact(mailboxes)
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(person string) bool { return slices.Contains(b, person) })
}
