// Package ticketmail writes the mail that tells a customer of a ticket, and sends
// it by SMTP. Package desk decides who gets one, and when.
package ticketmail

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// latestShown is how many events and notes a template gets.
const latestShown = 5

// Mailer delivers the outbox's items of desk.MailKind.
type Mailer struct {
	desk      *desk.Service
	baseURL   func() string
	server    server
	templates templates
	from      string
	domain    string // of from
}

// Check returns what is wrong with the files that the settings name.
func Check(cfg config.Notify) error {
	_, err := New(cfg, nil, nil)
	return err
}

// New returns a Mailer whose links start with baseURL.
func New(cfg config.Notify, tickets *desk.Service, baseURL func() string) (m *Mailer, err error) {
	hostname, _ := os.Hostname() // there is a fallback
	m = &Mailer{desk: tickets, baseURL: baseURL, from: cmp.Or(cfg.From, "abuse@"+cmp.Or(hostname, "localhost"))}
	m.domain = strings.TrimRight(m.from[strings.LastIndexByte(m.from, '@')+1:], "> ")
	if m.templates, err = loadTemplates(cfg.Templates); err != nil {
		return nil, fmt.Errorf("notify.templates: %w", err)
	}
	m.server, err = newServer(cfg)
	return m, err
}

// Deliver sends one notification.
func (m *Mailer) Deliver(ctx context.Context, delivery store.Delivery) error {
	var order desk.Mail
	if err := delivery.Decode(&order); err != nil {
		return outbox.Permanent(err)
	}
	t, err := m.desk.DB.Tickets.Get(ctx, order.TicketID)
	reaches := false
	if err == nil {
		reaches, err = m.desk.StillReaches(ctx, t, order)
	}
	if errors.Is(err, store.ErrNotFound) || err == nil && !reaches {
		return outbox.Permanent(errors.New("the ticket is gone or is no longer this recipient's, or their account is disabled"))
	} else if err != nil || order.Superseded(t) {
		return err
	}
	letter, err := m.desk.LetterFor(ctx, t, order.Side, latestShown)
	if err != nil {
		return err
	}
	message, err := m.compose(content{Letter: letter, Link: desk.SelfHelpLink(m.baseURL(), t, order.Side)}, order.To, delivery)
	if err != nil {
		return outbox.Permanent(err)
	}
	return m.send(ctx, message)
}

func (m *Mailer) compose(c content, to string, delivery store.Delivery) (*mail.Msg, error) {
	subject, body, err := m.templates.render(c)
	if err != nil {
		return nil, err
	}
	attachment, err := iodef(c, m.domain, delivery.CreatedAt)
	if err != nil {
		return nil, err
	}
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	message.Subject(subject)
	message.SetDateWithValue(m.desk.Now())
	message.SetMessageIDWithValue(delivery.Key + "@" + m.domain) // the same at each attempt
	message.SetGenHeader("Auto-Submitted", "auto-generated")     // RFC 3834 section 5
	message.SetBodyString(mail.TypeTextPlain, body)
	return message, errors.Join(message.From(m.from), message.To(to),
		message.AttachReader("iodef.xml.gz", attachment, mail.WithFileContentType("application/gzip")))
}

func (m *Mailer) send(ctx context.Context, message *mail.Msg) error {
	client, err := mail.NewClient(m.server.host, m.server.options...)
	if err != nil {
		return err
	}
	err = client.DialAndSendWithContext(ctx, message)
	if message.IsDelivered() {
		return nil // a failed QUIT is no reason to send it again
	}
	// RFC 3463 section 3.2: the address is at fault. Other refusals may end when the operator mends something.
	if refusal, ok := errors.AsType[*mail.SendError](err); ok && refusal.Reason == mail.ErrSMTPRcptTo && strings.HasPrefix(refusal.EnhancedStatusCode(), "5.1.") {
		return outbox.Permanent(err)
	}
	return err
}
