package desk

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/outbox"
	"github.com/mailkeep/mailkeep/internal/store"
)

// MailKind is the outbox's kind for notifications.
const MailKind = "mail"

// Mail is one notification in the outbox. It is written when it is sent, so
// the outbox holds no link.
type Mail struct {
	TicketID int64      `json:"ticket_id"`
	Side     store.Side `json:"side"`
	To       string     `json:"to"`
}

const (
	mailEvery     = 15 * time.Minute
	infoMailEvery = 90 * 24 * time.Hour
	// staleAfter is the age of a ticket's newest event beyond which it is no news.
	staleAfter = 14 * 24 * time.Hour
)

// nextMail returns when a ticket's automatic mail is due, or zero if none is.
func nextMail(t store.Ticket, now time.Time) store.Time {
	isInfo := t.Type == store.InfoType
	switch {
	case t.Status == store.TicketClosed, t.Status == store.TicketIgnored,
		t.EventCount <= t.LastNotifyCount,
		isInfo && t.ContactStatus == store.TicketIgnored,
		len(mails(t, true)) == 0:
		return store.Time{}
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
		return store.Time{}
	}
	return store.At(due)
}

// mails returns one Mail for each address of a ticket's contacts.
func mails(t store.Ticket, automatic bool) (all []Mail) {
	for _, side := range store.Sides() {
		contact := t.Contact(side)
		if contact.Reference == store.Undefined || automatic && !contact.AutoNotify {
			continue
		}
		for _, address := range contact.Email.List() {
			if !slices.ContainsFunc(all, func(m Mail) bool { return strings.EqualFold(m.To, address) }) {
				all = append(all, Mail{TicketID: t.ID, Side: side, To: address})
			}
		}
	}
	return all
}

// SendsMail reports whether notifications are set up.
func (s *Service) SendsMail() bool { return s.Config.Notify.SMTP != "" }

// notify queues mail to a ticket's contacts and counts it on t, for the caller to save.
func (s *Service) notify(ctx context.Context, tx *store.Store, t *store.Ticket, automatic bool) error {
	if !s.SendsMail() {
		return nil
	}
	notified := map[store.Side]bool{}
	for _, mail := range mails(*t, automatic) {
		if err := outbox.Add(ctx, tx, s.Now(), outbox.Item{Kind: MailKind, Queue: "smtp", Payload: mail}); err != nil {
			return err
		}
		notified[mail.Side] = true
	}
	for side := range notified {
		t.Contact(side).NotifiedCount++
		t.LastNotifyCount, t.LastNotifyTimestamp = t.EventCount, s.Now().Unix()
	}
	return nil
}

// Notify mails a ticket's contacts now, whether or not they take automatic mail.
func (s *Service) Notify(ctx context.Context, actor access.Actor, id int64) (store.Case, error) {
	return s.change(ctx, actor, id, func(tx *store.Store, t *store.Ticket) (access.Change, error) {
		return access.Change{Action: "notify"}, s.notify(ctx, tx, t, false)
	})
}
