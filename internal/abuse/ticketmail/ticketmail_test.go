package ticketmail

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const customer = "ann@example.com"

// deskWithTicket has ticket 1, whose IP contact has been notified twice.
func deskWithTicket(t *testing.T) *desk.Service {
	t.Helper()
	db, now := storetest.SQLite(t), model.At(time.Now())
	expect.NoError(t, db.Tickets.Save(t.Context(), &store.Ticket{
		IP: "192.0.2.1", Class: "SPAM", Type: "ABUSE", CreatedAt: now, UpdatedAt: now, QuietSince: now,
		IPContact: store.IPContact{AccountID: store.SystemAccountID, Name: "Ann", Email: customer, NotifiedCount: 2, SelfHelpToken: "anns"},
	}))
	return &desk.Service{Config: config.Default(), DB: db, Now: time.Now}
}

// deliver returns "done", "retry" or "give up".
func deliver(t *testing.T, tickets *desk.Service, cfg config.Notify, order desk.Mail) string {
	t.Helper()
	cfg.From, order.Side = "Abuse desk <abuse@example.com>", store.Sides()[0]
	mailer, err := New(cfg, tickets, func() string { return "https://abuse.example.com" })
	expect.NoError(t, err)
	payload, err := model.NewDocument(order)
	expect.NoError(t, err)
	switch err := mailer.Deliver(t.Context(), store.Delivery{Key: "key", Payload: payload}); {
	case err == nil:
		return "done"
	case reflect.TypeOf(err) == reflect.TypeOf(outbox.Permanent(err)):
		return "give up"
	}
	return "retry"
}

func TestWhoIsMailed(t *testing.T) {
	tickets := deskWithTicket(t)
	for _, c := range []struct {
		name  string
		order desk.Mail
		want  string
		mails int
	}{
		{"by hand", desk.Mail{TicketID: 1, To: customer}, "done", 1},
		{"the latest automatic mail", desk.Mail{TicketID: 1, To: customer, Number: 2}, "done", 1},
		{"an earlier automatic mail", desk.Mail{TicketID: 1, To: customer, Number: 1}, "done", 0},
		{"a former contact", desk.Mail{TicketID: 1, To: "bob@example.com"}, "give up", 0},
		{"a deleted ticket", desk.Mail{TicketID: 2, To: customer}, "give up", 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			sink := testenv.StartSink(t)
			expect.Equal(t, "outcome", deliver(t, tickets, config.Notify{SMTP: sink.Addr, TLS: "auto"}, c.order), c.want)
			expect.Equal(t, "mails", len(sink.Messages()), c.mails)
			for _, mail := range sink.Messages() {
				expect.Equal(t, "envelope", fmt.Sprint(mail.From, mail.To), "abuse@example.com["+customer+"]")
				expect.Text(t, mail.Data, "Message-ID: <key@example.com>", "Auto-Submitted: auto-generated", "iodef.xml.gz",
					"https://abuse.example.com/ash/collect/1/anns")
			}
		})
	}
}

func TestHowMailLeaves(t *testing.T) {
	tickets := deskWithTicket(t)
	plain, secure := testenv.StartSink(t), testenv.StartSink(t, testenv.WithSTARTTLS())
	guarded := testenv.StartSink(t, testenv.WithSTARTTLS(), testenv.WithLogin("desk", "p@ss"))
	trusting := func(pem string) config.Notify {
		return config.Notify{SMTP: secure.Addr, TLS: "starttls", CAFile: saved(t, "ca.pem", pem)}
	}
	for _, c := range []struct {
		name string
		cfg  config.Notify
		want string
	}{
		{"loopback without TLS", config.Notify{SMTP: plain.Addr, TLS: "auto"}, "done"},
		{"loopback with its own certificate", config.Notify{SMTP: secure.Addr, TLS: "auto"}, "done"},
		{"STARTTLS required and not offered", config.Notify{SMTP: plain.Addr, TLS: "starttls"}, "retry"},
		{"an unknown authority", config.Notify{SMTP: secure.Addr, TLS: "starttls"}, "retry"},
		{"another authority", trusting(string(guarded.CertPEM)), "retry"},
		{"its authority", trusting(string(secure.CertPEM)), "done"},
		{"its authority, saved with a byte-order mark", trusting("\ufeff" + string(secure.CertPEM)), "done"},
		{"its authority, saved as UTF-16", trusting(asUTF16(t, string(secure.CertPEM))), "done"},
		{"a login in the URL", config.Notify{SMTP: "smtp://desk:p%40ss@" + guarded.Addr, TLS: "auto"}, "done"},
		{"a login in the settings", config.Notify{SMTP: guarded.Addr, TLS: "auto", Username: "desk", Password: "p@ss"}, "done"},
		{"a wrong password", config.Notify{SMTP: guarded.Addr, TLS: "auto", Username: "desk", Password: "wrong"}, "retry"},
		{"a server that is down", config.Notify{SMTP: testenv.FreeAddr(t), TLS: "auto"}, "retry"},
	} {
		t.Run(c.name, func(t *testing.T) {
			expect.Equal(t, "outcome", deliver(t, tickets, c.cfg, desk.Mail{TicketID: 1, To: customer}), c.want)
		})
	}
}

func TestCheckNamesTheSetting(t *testing.T) {
	for want, cfg := range map[string]config.Notify{
		"notify.smtp is malformed": {SMTP: "smtp://desk:hunter2@mail.example:port"},
		"notify.ca_file":           {CAFile: saved(t, "ca.pem", "no certificate")},
		"notify.templates":         {Templates: t.TempDir()},
	} {
		problem := fmt.Sprint(Check(cfg))
		expect.Text(t, problem, want)
		expect.NoText(t, problem, "hunter2")
	}
}
