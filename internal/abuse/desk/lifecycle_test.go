package desk_test

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

const day = 24 * time.Hour

// stillDesk is a desk without a daemon: nothing happens, and no time passes, unless a test says so.
type stillDesk struct {
	*desk.Service
	t   *testing.T
	now time.Time
}

func TestLifeOfATicket(t *testing.T) {
	t.Parallel()
	cases := map[string]storetest.Case{}
	for name, run := range map[string]func(*testing.T, *stillDesk){
		"grouping": grouping, "owners": owners, "reopening": reopening, "escalation": escalation, "closing": closing, "pages": pages,
		"simultaneous reports": simultaneousReports, "pace of mail": paceOfMail, "mail that is skipped": skippedMail, "mail on demand": mailOnDemand,
	} {
		cases[name] = func(t *testing.T, db *store.Store) {
			d := &stillDesk{t: t, now: time.Date(2030, 3, 4, 12, 0, 0, 0, time.UTC)}
			d.Service = &desk.Service{Config: config.Default(), DB: db, Now: func() time.Time { return d.now }, Log: slog.New(slog.DiscardHandler)}
			d.Config.Notify.SMTP = "mail.example.test:25" // mail is only queued
			run(t, d)
		}
	}
	storetest.OnBoth(t, cases)
}

func (d *stillDesk) check(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Error(err)
	}
}

// submit files an incident, whose empty fields get usual values.
func (d *stillDesk) submit(i desk.Incident) {
	d.t.Helper()
	i.Source, i.IP, i.Class, i.Type = cmp.Or(i.Source, "scanner"), cmp.Or(i.IP, "192.0.2.7"), cmp.Or(i.Class, "SPAM"), cmp.Or(i.Type, "ABUSE")
	d.check(d.Submit(d.t.Context(), d.DB, i))
}

// wait lets time pass, and sweeps.
func (d *stillDesk) wait(period time.Duration) {
	d.t.Helper()
	d.now = d.now.Add(period)
	d.check(d.Sweep(d.t.Context()))
}

func (d *stillDesk) ticket(id int64) store.Ticket { return must(d.DB.Tickets.Get(d.t.Context(), id)) }

func (d *stillDesk) update(id int64, in desk.TicketInput) {
	must(d.UpdateTicket(d.t.Context(), access.Local("test"), id, in))
}

// each returns one value of each ticket, as in "1 2".
func (d *stillDesk) each(value func(store.Case) any) string {
	var all []string
	d.check(d.Search(d.t.Context(), access.Local("test"), desk.SearchInput{}, func(c store.Case) error {
		all = append(all, fmt.Sprint(value(c)))
		return nil
	}))
	return strings.Join(all, " ")
}

func events(c store.Case) any { return fmt.Sprint(c.EventCount, "/", len(c.Events)) }
func status(c store.Case) any { return c.Status }
func mailed(c store.Case) any { return c.IPContact.NotifiedCount }

func (d *stillDesk) addContact(reference string, autoNotify bool) int64 {
	contact := store.Contact{Reference: reference, Name: reference, Email: store.Emails(reference + "@example.com"), AutoNotify: autoNotify, Enabled: true, AccountID: 1}
	d.check(d.DB.Contacts.Save(d.t.Context(), &contact))
	return contact.ID
}

func (d *stillDesk) addNetblock(first, last string, contactID int64) {
	d.check(d.DB.Contacts.SaveNetblock(d.t.Context(), &store.Netblock{FirstIP: first, LastIP: last, ContactID: contactID, Enabled: true}))
}

func grouping(t *testing.T, d *stillDesk) {
	for _, incident := range []desk.Incident{
		{}, {}, {Type: "INFO"}, {IP: "::ffff:192.0.2.7"}, // one event
		{Source: "other"}, {Information: `{"a":1}`}, {Timestamp: d.now.Add(-time.Hour)},
		{IP: "192.0.2.8"}, {Class: "SPAMTRAP"}, {Login: "ann"}, {Domain: "example.com"}, {Domain: "EXAMPLE.com", Source: "other"},
	} {
		d.submit(incident)
	}
	expect.Equal(t, "events", d.each(events), "4/4 1/1 1/1 1/1 2/2")
	expect.Equal(t, "first event", must(d.Ticket(t.Context(), access.Local("test"), 1)).Events[0].Timestamp, d.now.Add(-time.Hour).Unix())
}

func owners(t *testing.T, d *stillDesk) {
	d.addNetblock("192.0.2.0", "192.0.2.255", d.addContact("wide", false))
	d.addNetblock("192.0.2.4", "192.0.2.7", d.addContact("narrow", false))
	domain := store.Domain{Name: "example.com", ContactID: 1, Enabled: true}
	d.check(d.DB.Contacts.SaveDomain(t.Context(), &domain))
	for _, incident := range []desk.Incident{
		{Domain: "example.com"}, {IP: "192.0.2.8", Domain: "www.example.com"}, {IP: "2001:db8::1"}, {Login: "ann"}, {Login: "ann", IP: "192.0.2.8"},
	} {
		d.submit(incident)
	}
	expect.Equal(t, "IP contacts", d.each(func(c store.Case) any { return c.IPContact.Reference }), "narrow wide UNDEF ann ann")
	expect.Equal(t, "subscribers", d.each(func(c store.Case) any { return c.SubscriberID }), "narrow wide 2001:db8::1 ann ann")
	expect.Equal(t, "domain contacts", d.each(func(c store.Case) any { return c.DomainContact.Reference }), "wide UNDEF UNDEF UNDEF UNDEF")
	expect.Equal(t, "contacts", must(d.DB.Contacts.List(t.Context(), "", store.Page{Limit: 9})).Total, 3)

	before := d.ticket(1).DomainContact
	domain.ContactID = 2
	d.check(d.DB.Contacts.SaveDomain(t.Context(), &domain))
	d.submit(desk.Incident{Domain: "example.com", Source: "other"})
	expect.Equal(t, "the domain's new owner", d.ticket(1).DomainContact.Reference, "narrow")
	expect.Equal(t, "the last owner keeps the link", d.ticket(1).DomainContact.SelfHelpToken == before.SelfHelpToken, false)
}

func reopening(t *testing.T, d *stillDesk) {
	for i, before := range []string{"RESOLVED", "IGNORED", "ESCALATED", "CLOSED"} {
		ip := fmt.Sprint("192.0.2.", i)
		d.submit(desk.Incident{IP: ip})
		d.update(int64(i+1), desk.TicketInput{Status: input.Of(before), ContactStatus: input.Of("RESOLVED")})
	}
	d.submit(desk.Incident{IP: "192.0.2.0"})
	expect.Equal(t, "after a duplicate", d.ticket(1).Status, store.TicketResolved)
	for i := range 4 {
		d.submit(desk.Incident{IP: fmt.Sprint("192.0.2.", i), Source: "other"})
	}
	expect.Equal(t, "statuses", d.each(status), "OPEN IGNORED ESCALATED CLOSED OPEN")
	expect.Equal(t, "the contact's status", d.ticket(1).ContactStatus, store.TicketResolved)
}

func escalation(t *testing.T, d *stillDesk) {
	for i, c := range []struct {
		class, reported, want string
		events                int
	}{
		{"SPAM", "ABUSE", "1:ABUSE 26:ESCALATION", 27},
		{"RBL_LISTED", "INFO", "1:INFO", 27},
		{"FEEDBACK_LOOP", "INFO", "1:INFO 26:ABUSE 101:ESCALATION", 102},
	} {
		var steps []string
		for n, last := 1, ""; n <= c.events; n++ {
			d.submit(desk.Incident{Class: c.class, Type: c.reported, Source: fmt.Sprint(n)})
			if now := d.ticket(int64(i + 1)).Type; now != last {
				steps, last = append(steps, fmt.Sprint(n, ":", now)), now
			}
		}
		expect.Equal(t, c.class, strings.Join(steps, " "), c.want)
	}
	expect.Equal(t, "statuses", d.each(status), "OPEN OPEN OPEN")
	for n, reported := range []string{"INFO", "ABUSE", "INFO"} {
		d.submit(desk.Incident{Class: "DARKNET", Type: reported, Source: fmt.Sprint(n)})
	}
	expect.Equal(t, "a type rises and never falls", d.ticket(4).Type, "ABUSE")
}

func closing(t *testing.T, d *stillDesk) {
	d.submit(desk.Incident{IP: "192.0.2.1", Timestamp: d.now.Add(-30 * day)})
	d.submit(desk.Incident{IP: "192.0.2.2", Timestamp: d.now.Add(900 * day)})
	d.submit(desk.Incident{})
	d.wait(day)
	d.submit(desk.Incident{})
	d.wait(13*day - time.Second)
	expect.Equal(t, "a second early", d.each(status), "OPEN OPEN OPEN")
	d.wait(time.Second)
	expect.Equal(t, "after 14 days", d.each(status), "CLOSED CLOSED OPEN")
	d.update(1, desk.TicketInput{Status: input.Of("OPEN")})
	d.wait(day)
	expect.Equal(t, "a day after the first is reopened", d.each(status), "OPEN CLOSED CLOSED")
}

// A page is the same whether its tickets come early in the order or late.
func pages(t *testing.T, d *stillDesk) {
	for n := 1; n <= 30; n++ {
		d.submit(desk.Incident{IP: fmt.Sprint("192.0.2.", 200-n)})
	}
	for _, c := range []struct {
		atMost        input.Scalar
		offset, limit int
		want          string
	}{{"30", 0, 2, "[30 29]"}, {"11", 0, 2, "[11 10]"}, {"11", 1, 1, "[10]"}, {"2", 0, 1, "[2]"}, {"1", 0, 2, "[1]"}} {
		var ids []int64
		d.check(d.Search(t.Context(), access.Local("test"), desk.SearchInput{
			Criteria: []desk.CriterionInput{{Column: input.Of("id"), Operator: input.Of("<="), Value: input.Of(c.atMost)}},
			OrderBy:  input.Of("ip"), Offset: input.Of(c.offset), Limit: input.Of(c.limit),
		}, func(found store.Case) error {
			ids = append(ids, found.ID)
			return nil
		}))
		expect.Equal(t, fmt.Sprint(c), fmt.Sprint(ids), c.want)
	}
}

func simultaneousReports(t *testing.T, d *stillDesk) {
	var reporters sync.WaitGroup
	for n := range 24 {
		reporters.Go(func() { d.submit(desk.Incident{Login: "ann", Source: fmt.Sprint(n / 2)}) })
	}
	reporters.Wait()
	expect.Equal(t, "events", d.each(events), "12/12")
}

func paceOfMail(t *testing.T, d *stillDesk) {
	owner := d.addContact("sales", true)
	d.addNetblock("192.0.2.0", "192.0.2.255", owner)
	d.check(d.DB.Contacts.SaveDomain(t.Context(), &store.Domain{Name: "example.com", ContactID: owner, Enabled: true}))
	for i, step := range []struct {
		event bool
		wait  time.Duration
		mails int64
	}{{true, 0, 1}, {true, time.Minute, 1}, {true, 14*time.Minute - time.Second, 1}, {false, time.Second, 2}, {false, time.Hour, 2}, {true, 0, 3}} {
		if step.event {
			d.submit(desk.Incident{Domain: "example.com", Source: fmt.Sprint(i)})
		}
		d.wait(step.wait)
		expect.Equal(t, fmt.Sprint("mails after step ", i), must(d.DB.Outbox.Pending(t.Context())), step.mails)
	}
	got := d.ticket(1)
	expect.Equal(t, "counts", [3]int64{got.IPContact.NotifiedCount, got.LastNotifyCount, got.LastNotifyTimestamp}, [3]int64{3, 4, d.now.Unix()})
}

func skippedMail(t *testing.T, d *stillDesk) {
	d.Config.Tickets.CloseAfter = 999 * day
	d.addContact("quiet", false)
	const login = "ann@example.com"
	all := []desk.Incident{
		{Login: login}, {Login: login, Class: "RBL_LISTED", Type: "INFO"},
		{Login: login, Class: "ignored"}, {Login: login, Class: "ignored by the contact", Type: "INFO"},
		{Login: login, Class: "stale", Timestamp: d.now.Add(-15 * day)}, {Login: "quiet"}, {},
		{Login: strings.Repeat("0a", 16) + "@example.com"}, // erased
	}
	for _, step := range []struct {
		wait time.Duration
		want string
	}{{0, "1 1 0 0 0 0 0 0"}, {89 * day, "2 1 0 0 0 0 0 0"}, {day, "3 2 0 0 0 0 0 0"}} {
		d.now = d.now.Add(step.wait)
		for _, incident := range all {
			d.submit(incident)
		}
		d.update(3, desk.TicketInput{Status: input.Of("IGNORED")})
		d.update(4, desk.TicketInput{ContactStatus: input.Of("IGNORED")})
		d.wait(0)
		expect.Equal(t, fmt.Sprint("mails after another ", step.wait), d.each(mailed), step.want)
	}
}

func mailOnDemand(t *testing.T, d *stillDesk) {
	admin := access.Local("test")
	d.submit(desk.Incident{Login: "ann"})
	d.submit(desk.Incident{})
	contact := must(d.DB.Contacts.ByReference(t.Context(), "ann"))
	contact.Email = "ann@example.com"
	d.check(d.DB.Contacts.Save(t.Context(), &contact))
	for id := int64(1); id <= 2; id++ {
		d.update(id, desk.TicketInput{Status: input.Of("CLOSED")})
		_, err := d.Notify(t.Context(), admin, id)
		expect.Equal(t, "there is nobody to mail", errors.Is(err, desk.ErrNotNotified), id == 2)
		for _, hidden := range []bool{true, false} {
			must(d.CreateNote(t.Context(), admin, desk.NoteInput{TicketID: input.Of(id), Submitter: input.Of("desk"), Text: input.Of("Hello"), Hidden: input.Of(hidden)}))
		}
	}
	expect.Equal(t, "mails", d.each(mailed), "2 0")
}

func TestClasses(t *testing.T) {
	expect.Equal(t, "classes", len(desk.Classes()), 98)
	expect.Equal(t, "title", desk.ClassTitle("OPEN_IMPI_SERVER"), "Open IPMI server")
}
