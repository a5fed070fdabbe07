package demo

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper/memqueue"
	"github.com/mailkeep/mailkeep/internal/web/services"
	"github.com/mailkeep/mailkeep/milter"
)

// player sends the script to a daemon, and prints its answers.
type player struct {
	services services.Services
	milter   string          // as Postfix spells it
	queue    *memqueue.Queue // in the place of Postfix's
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
	if err := p.patientThief(ctx); err != nil {
		return err
	}
	if err := p.hastyThieves(ctx); err != nil {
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

func (p *player) send(ctx context.Context, m mail) (delivery, error) {
	if err := ctx.Err(); err != nil {
		return delivery{}, err
	}
	p.clock.setBack(m.ago)
	p.sent++
	d := delivery{mail: m, date: p.clock.now().UTC()}
	d.raw = m.raw(p.sent, d.date)
	client := milterclient.Client{IP: m.ip, Login: m.login, Helo: "mail." + m.from[strings.IndexByte(m.from, '@')+1:]}
	if m.uid != "" {
		client.Local, client.DaemonName, d.raw = true, filter.LocalDaemonName, filter.UIDHeader+": "+m.uid+"\n"+d.raw
	}
	envelope := milterclient.Envelope{From: m.from, To: append([]string{m.to}, m.bcc...), QueueID: fmt.Sprintf("DE%08X", p.sent)}
	result, err := milterclient.Send(strings.TrimPrefix(p.milter, "inet:"), client, envelope, []byte(d.raw))
	if err != nil {
		return d, err
	}
	switch d.action = result.Action; {
	case d.action == milter.Quarantine:
		p.queue.Put(queuehelper.HoldQueue, envelope.QueueID, d.date, d.raw)
	case d.action == milter.Accept && m.stuck:
		p.queue.Put("deferred", envelope.QueueID, d.date, d.raw)
	}
	d.trace = result.Header(filter.TraceHeader)
	line := fmt.Sprintf("  %s  %-8s  %-26s  %s", d.date.Format("15:04"), verdict(result), m.from, m.subject)
	if len(m.bcc) > 0 {
		line += fmt.Sprintf(", to %d people", len(envelope.To))
	}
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
	case result.Action == milter.Quarantine:
		return "held"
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
