package desk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// MailKind is the outbox's kind for notifications.
const MailKind = "mail"

// Mail is one notification in the outbox. It is written when it is sent, so
// the outbox holds no link.
type Mail struct {
	TicketID int64      `json:"ticket_id"`
	Side     store.Side `json:"side"`
	To       string     `json:"to"`
	// Number is the contact's count of notifications with this one, if it is automatic.
	Number int64 `json:"number,omitempty"`
}

// Superseded reports whether a later mail says all that an automatic one would.
// It keeps a mail server's outage from ending in a burst of equal mails.
func (m Mail) Superseded(t store.Ticket) bool {
	return m.Number != 0 && m.Number < t.Contact(m.Side).NotifiedCount
}

const (
	mailEvery     = 15 * time.Minute
	infoMailEvery = 90 * 24 * time.Hour
	// staleAfter is the age of a ticket's newest event beyond which it is no news.
	staleAfter = 14 * 24 * time.Hour
)

// nextMail returns when a ticket's automatic mail is due, or zero if none is.
func (s *Service) nextMail(t store.Ticket, now time.Time) model.Time {
	isInfo := t.Type == store.InfoType
	switch {
	case t.Status == store.TicketClosed, t.Status == store.TicketIgnored,
		t.EventCount <= t.LastNotifyCount,
		isInfo && t.ContactStatus == store.TicketIgnored,
		len(s.mails(t, store.Sides(), true)) == 0:
		return model.Time{}
	}
	pause := mailEvery
	if isInfo {
		pause = infoMailEvery
	}
	due := time.Unix(min(t.LastNotifyTimestamp, now.Unix()), 0).Add(pause)
	if due.Before(now) {
		due = now
	}
	if due.Sub(t.LastEventAt.Time) > staleAfter {
		return model.Time{}
	}
	return model.At(due)
}

// mails returns one Mail for each address of the contacts on these sides.
func (s *Service) mails(t store.Ticket, sides []store.Side, automatic bool) (all []Mail) {
	for _, side := range sides {
		contact := t.Contact(side)
		if contact.Reference == store.Undefined || automatic && !contact.AutoNotify {
			continue
		}
		for _, address := range contact.Email.List() {
			if s.reaches(t, side, address) && !slices.ContainsFunc(all, func(m Mail) bool { return strings.EqualFold(m.To, address) }) {
				all = append(all, Mail{TicketID: t.ID, Side: side, To: address})
			}
		}
	}
	return all
}

// reaches reports whether mail for one side of a ticket may go to an address.
// The pseudonym of an erased person is nobody's mailbox.
func (s *Service) reaches(t store.Ticket, side store.Side, address string) bool {
	local, inDomain := strings.CutSuffix(address, "@"+s.Config.Tickets.AnonymizedDomain)
	isPseudonym := inDomain && len(local) == 32 && strings.Trim(local, "0123456789abcdef") == ""
	return !isPseudonym && t.Contact(side).Email.Has(address)
}

// StillReaches reports whether a mail that has waited in the outbox may still be sent.
func (s *Service) StillReaches(ctx context.Context, t store.Ticket, m Mail) (bool, error) {
	enabled, err := enabledSides(ctx, s.DB, t, []store.Side{m.Side})
	return len(enabled) > 0 && s.reaches(t, m.Side, m.To), err
}

// SendsMail reports whether notifications are set up.
func (s *Service) SendsMail() bool { return s.Config.Notify.SMTP != "" }

// notify queues mail to a ticket's contacts and counts it on t, for the caller to save.
func (s *Service) notify(ctx context.Context, tx *store.Store, t *store.Ticket, sides []store.Side, automatic bool) error {
	if !s.SendsMail() {
		return nil
	}
	if err := adoptAddresses(ctx, tx, t, sides); err != nil {
		return err
	}
	enabled, err := enabledSides(ctx, tx, *t, sides)
	if err != nil {
		return err
	}
	if automatic { // or it would stay due for as long as an account is disabled
		t.LastNotifyCount = t.EventCount
	}
	notified := map[store.Side]bool{}
	for _, mail := range s.mails(*t, enabled, automatic) {
		if automatic {
			mail.Number = t.Contact(mail.Side).NotifiedCount + 1
		}
		if err := outbox.Add(ctx, tx, s.Now(), outbox.Item{Kind: MailKind, Queue: "smtp", Payload: mail}); err != nil {
			return err
		}
		notified[mail.Side] = true
	}
	for side := range notified {
		t.Contact(side).NotifiedCount++
		// Mail to one account's side must not put off the other's.
		if len(sides) == len(store.Sides()) || !t.IsShared(t.Contact(side).AccountID) {
			t.LastNotifyCount, t.LastNotifyTimestamp = t.EventCount, s.Now().Unix()
		}
	}
	return nil
}

// adoptAddresses gives a ticket the addresses that its contacts did not have
// yet at its last event, as happens to those made for a login or a subscriber.
func adoptAddresses(ctx context.Context, tx *store.Store, t *store.Ticket, sides []store.Side) error {
	for _, side := range sides {
		copied := t.Contact(side)
		if copied.Email != "" {
			continue
		}
		contact, err := orUndefined(tx.Contacts.ByReference(ctx, copied.Reference))
		if err != nil {
			return err
		}
		if contact.AccountID == copied.AccountID {
			copied.Email = contact.Email
		}
	}
	return nil
}

// Addressees returns who is mailed a ticket's notes, unless they are hidden.
func (s *Service) Addressees(ctx context.Context, t store.Ticket) (addresses []string, err error) {
	if !s.SendsMail() {
		return nil, nil
	}
	err = adoptAddresses(ctx, s.DB, &t, store.Sides())
	for _, mail := range s.mails(t, store.Sides(), false) {
		addresses = append(addresses, mail.To)
	}
	return addresses, err
}

// ErrNotNotified means that Notify had no effect.
var ErrNotNotified = errors.New("nobody was notified")

var (
	errNoMailServer = fmt.Errorf("%w: notify.smtp is not set", ErrNotNotified)
	errNoAddress    = fmt.Errorf("%w: no contact has a mail address", ErrNotNotified)
	errDisabled     = fmt.Errorf("%w: the contact's account is disabled", ErrNotNotified)
)

// Notify mails the actor's contacts on a ticket now, whether or not they take
// automatic mail. If there is nobody to mail, the error is an ErrNotNotified.
func (s *Service) Notify(ctx context.Context, actor access.Actor, id int64) (store.Case, error) {
	return s.change(ctx, actor, id, func(tx *store.Store, t *store.Ticket) (access.Change, error) {
		if !s.SendsMail() {
			s.Log.Warn("nobody is notified, since notify.smtp is not set", "ticket", id)
			return access.Change{}, errNoMailServer
		}
		sides := sidesOf(actor, *t)
		if err := s.notify(ctx, tx, t, sides, false); err != nil {
			return access.Change{}, err
		}
		enabled, err := enabledSides(ctx, tx, *t, sides)
		switch {
		case err != nil:
		case len(s.mails(*t, sides, false)) == 0:
			err = errNoAddress
		case len(s.mails(*t, enabled, false)) == 0:
			err = errDisabled
		}
		return access.Change{Action: "notify"}, err
	})
}
