package demo

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/services"
	"github.com/mailkeep/mailkeep/milter"
)

// player sends the script to a daemon, and prints its answers.
type player struct {
	services services.Services
	milter   string // as Postfix spells it
	clock    *clock
	out      io.Writer
	sent     int
}

func (p *player) play(ctx context.Context) error {
	if err := p.setUp(ctx); err != nil {
		return fmt.Errorf("set up the demo: %w", err)
	}
	fmt.Fprintf(p.out, "A day of invented mail, through the milter at %s (times in UTC)\n\n", p.milter)
	for _, m := range ordinaryDay() {
		if _, err := p.send(ctx, m); err != nil {
			return err
		}
	}
	if err := p.hijack(ctx); err != nil {
		return err
	}
	p.clock.setBack(0)
	return await(ctx, "the overview's figures", func() (bool, error) {
		traffic, err := p.services.Stats.Traffic(ctx, 2*dayLength)
		var counted int64
		for _, hour := range traffic {
			counted += hour.Total
		}
		return counted >= int64(p.sent), err
	})
}

// hijack plays the loop from a stolen password to a throttle.
func (p *player) hijack(ctx context.Context) error {
	limits := p.services.Config.Complaints
	recipient := func() string { return fmt.Sprintf("user%d@mailbox.example.net", p.sent) }

	fmt.Fprintf(p.out, "\nSomeone has the password of %s. No rule knows their mail.\n\n", hijackedLogin)
	delivered := make([]delivery, limits.ThrottleAfter)
	for i := range delivered {
		var err error
		if delivered[i], err = p.send(ctx, spam(hours(3.8-0.3*float64(i)), recipient())); err != nil {
			return err
		}
	}
	fmt.Fprint(p.out, "\nThe recipients complain.\n\n")
	for i, d := range delivered {
		if _, err := p.send(ctx, d.complaint(hours(2.3-0.3*float64(i)))); err != nil {
			return err
		}
		if err := p.awaitTicket(ctx, int64(i+1)); err != nil {
			return err
		}
	}
	if err := p.awaitThrottle(ctx); err != nil {
		return err
	}
	const beyond = 2
	for left := limits.ThrottlePerHour + beyond; left > 0; left-- {
		if _, err := p.send(ctx, spam(time.Duration(left)*3*time.Minute, recipient())); err != nil {
			return err
		}
	}
	return nil
}

// awaitTicket keeps the clock from running ahead of a complaint that is still in the journal.
func (p *player) awaitTicket(ctx context.Context, events int64) error {
	return await(ctx, "a complaint to reach its ticket", func() (bool, error) {
		t, err := p.ticket(ctx)
		return t.EventCount >= events, err
	})
}

func (p *player) ticket(ctx context.Context) (store.Ticket, error) {
	found, err := p.services.Desk.Tickets(ctx, desk.TicketQuery{Reference: input.Of(hijackedLogin)}, store.Page{Limit: 1})
	if err != nil || len(found.Rows) == 0 {
		return store.Ticket{}, err
	}
	return found.Rows[0], nil
}

func (p *player) awaitThrottle(ctx context.Context) error {
	return await(ctx, "the throttle", func() (bool, error) {
		throttled, err := p.services.Usage.List(ctx, usage.Query{Throttled: input.Of(true)}, store.Page{Limit: 1})
		if err != nil || len(throttled.Rows) == 0 {
			return false, err
		}
		t, err := p.ticket(ctx)
		fmt.Fprintf(p.out, "\nEach complaint is traced to the login, and filed on ticket %d.\n%s\n\n", t.ID, throttled.Rows[0].Throttle.Reason)
		return true, err
	})
}

func (p *player) send(ctx context.Context, m mail) (delivery, error) {
	if err := ctx.Err(); err != nil {
		return delivery{}, err
	}
	p.clock.setBack(m.ago)
	p.sent++
	d := delivery{mail: m, date: p.clock.now().UTC()}
	d.raw = m.raw(p.sent, d.date)
	client := milterclient.Client{IP: m.ip, Login: m.login, Helo: "mail." + m.from[strings.IndexByte(m.from, '@')+1:]}
	envelope := milterclient.Envelope{From: m.from, To: []string{m.to}, QueueID: fmt.Sprintf("DE%08X", p.sent)}
	result, err := milterclient.Send(strings.TrimPrefix(p.milter, "inet:"), client, envelope, []byte(d.raw))
	if err != nil {
		return d, err
	}
	d.trace = result.Header(filter.TraceHeader)
	line := fmt.Sprintf("  %s  %-8s  %-26s  %s", d.date.Format("15:04"), verdict(result), m.from, m.subject)
	if _, reference, refused := strings.Cut(result.Text, "reference "); refused {
		line += " (reference " + reference + ")"
	}
	_, err = fmt.Fprintln(p.out, line)
	return d, err
}

func verdict(result milterclient.Result) string {
	switch {
	case result.Action == milter.Reject:
		return "refused"
	case result.Action == milter.Defer:
		return "deferred"
	case result.Header(filter.SpamHeader) != "":
		return "tagged"
	}
	return "accepted"
}

// await polls for what the daemon does in the background.
func await(ctx context.Context, what string, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		if !periodic.Wait(ctx, 20*time.Millisecond) {
			return fmt.Errorf("wait for %s: %w", what, ctx.Err())
		}
	}
}
