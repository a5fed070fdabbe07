package demo

import (
	"context"
	"fmt"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// patientThief plays the loop from a stolen password, by way of complaints, to a throttle.
func (p *player) patientThief(ctx context.Context) error {
	limits := p.services.Config.Complaints
	recipient := func() string { return fmt.Sprintf("user%d@mailbox.example.net", p.sent) }

	fmt.Fprintf(p.out, "\nSomeone has the password of %s. They send too little to stand out.\n\n", hijackedLogin)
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
		if _, err := p.send(ctx, spam(hastyStart+time.Duration(left)*2*time.Minute, recipient())); err != nil {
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
