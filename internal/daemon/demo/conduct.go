package demo

import (
	"context"
	"fmt"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/held"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/milter"
)

const (
	stolenLogin = "info@example.com"
	webServer   = "33" // Debian's www-data
	// hastyStart is how long ago the hasty thieves began.
	hastyStart = 20 * time.Minute
)

// hastyThieves plays a login and a script that their own conduct stops, beside an honest sender.
func (p *player) hastyThieves(ctx context.Context) error {
	login := model.Sender{Key: model.LoginKey, Value: stolenLogin}
	fmt.Fprintf(p.out, "\nAnother thief has the password of %s, and is in a hurry.\n\n", stolenLogin)
	queued, err := p.sendUntilStopped(ctx, login, mail{
		ago: hastyStart, ip: "203.0.113.200", login: stolenLogin, from: stolenLogin, stuck: true,
		subject: "Our bank details have changed", body: "Please pay all open invoices to the new account.",
	})
	if err != nil {
		return err
	}

	fmt.Fprint(p.out, "A hacked script on the web server calls sendmail.\n\n")
	_, err = p.sendUntilStopped(ctx, model.Sender{Key: model.ProgramKey, Value: webServer}, mail{
		ago: hastyStart * 2 / 3, uid: webServer, from: "www-data@example.com", subject: "Cheap sunglasses", body: "All brands, this week only.",
	})
	if err != nil {
		return err
	}

	fmt.Fprint(p.out, "Nobody had to step in. Meanwhile, the office invites new customers.\n\n")
	invitation := mail{ago: hastyStart / 3, ip: "192.0.2.20", login: "office@example.com", from: "office@example.com",
		subject: "Our open day on Saturday", body: "Come and see the workshop."}
	if _, err := p.send(ctx, p.toStrangers(invitation, 45)); err != nil {
		return err
	}
	return p.clearQueue(ctx, login, queued)
}

// toStrangers addresses a message to n people who have had no mail before.
func (p *player) toStrangers(m mail, n int) mail {
	addresses := make([]string, n)
	for i := range addresses {
		addresses[i] = fmt.Sprintf("reader%d.%d@mailbox.example.net", p.sent, i)
	}
	m.to, m.bcc = addresses[0], addresses[1:]
	return m
}

// sendUntilStopped repeats a message to ever new people, and returns how often it was accepted.
func (p *player) sendUntilStopped(ctx context.Context, sender model.Sender, m mail) (accepted int64, err error) {
	for ; m.ago > 0; m.ago -= 30 * time.Second {
		d, err := p.send(ctx, p.toStrangers(m, 10))
		if err != nil {
			return accepted, err
		}
		if d.action != milter.Accept {
			break
		}
		accepted++
	}
	return accepted, await(ctx, "the throttle of the "+sender.String(), func() (bool, error) {
		throttles, err := p.services.Throttles.List(ctx, throttle.Query{Who: throttle.WhoIs(sender)}, store.Page{Limit: 1})
		if len(throttles.Rows) > 0 {
			fmt.Fprintf(p.out, "\n%s\n\n", throttles.Rows[0].Reason)
		}
		return len(throttles.Rows) > 0, err
	})
}

// clearQueue does what is left for the postmaster: to suspend the login, and to delete what it still has in the queue.
func (p *player) clearQueue(ctx context.Context, login model.Sender, queued int64) error {
	p.clock.setBack(time.Minute)
	actor, sender := access.Local("demo"), held.Sender{Login: input.Of(login.Value)}
	order := throttle.Input{Who: throttle.WhoIs(login), Action: input.Of(model.Suspend), Reason: input.Of("The password is stolen.")}
	if _, err := p.services.Throttles.Create(ctx, actor, order); err != nil {
		return err
	}
	err := await(ctx, "the queued mail to go on hold", func() (bool, error) {
		onHold, err := p.services.Held.List(ctx, held.Query{Sender: sender}, store.Page{Limit: 1})
		return onHold.Total == queued, err
	})
	if err != nil {
		return err
	}
	deletion := held.SenderDecision{Decision: held.Decision{Status: input.Of(string(model.Deleted))}, Sender: sender}
	deleted, err := p.services.Held.DecideAll(ctx, actor, deletion)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(p.out, `
The postmaster suspends the %s. That puts its %d messages that are still in the queue on hold.
One more step deletes all %d. The script's last message waits for you under Held mail.
`, login, queued, deleted.Messages)
	return err
}
