package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/base/model"
)

func showSender(c senderCommand, sender model.Sender) error {
	p, err := c.service.Profile(c.Context(), sender, c.service.Now().Add(-24*time.Hour))
	if err != nil {
		return err
	}
	var text strings.Builder
	w := newTable(&text)
	describeState(w, p)
	describeMail(w, p)
	_ = w.Flush() // a Builder takes all
	return c.print(p, strings.TrimSuffix(text.String(), "\n"))
}

func describeState(w io.Writer, p throttle.Profile) {
	name := printable(p.String())
	if len(p.Throttles) == 0 {
		fmt.Fprintf(w, "The %s is neither throttled nor suspended.\n", name)
	}
	for _, t := range p.Throttles {
		fmt.Fprintf(w, "The %s is %s%s.\n  Since %s UTC (%s): %s\n", name, throttle.Effect(t), throttle.Until(t), t.CreatedAt, t.Cause, printable(t.Reason))
	}
	for _, caveat := range p.Caveats {
		fmt.Fprintln(w, printable(caveat))
	}
	fmt.Fprintf(w, "%s sent in the last 24 hours, %d on hold, %s.\n", plural(p.Messages, "message"), p.HeldTotal, plural(p.ComplaintTotal, "complaint"))
	if len(p.Recent) == 0 {
		fmt.Fprintln(w, "No mail of this sender is on record.")
	}
}

func describeMail(w io.Writer, p throttle.Profile) {
	const barWidth, mostNetworks = 40, 20
	var peak int64
	for _, hour := range p.Hourly {
		peak = max(peak, hour.Messages)
	}
	section := func(rows int, heading string) {
		if rows > 0 {
			fmt.Fprintf(w, "\n%s\n", heading)
		}
	}
	section(len(p.Hourly), "HOUR (UTC)\tMESSAGES\t")
	for _, hour := range p.Hourly {
		fmt.Fprintf(w, "%s\t%d\t%s\n", hour.Hour.Format("2006-01-02 15:04"), hour.Messages, strings.Repeat("#", int(max(1, barWidth*hour.Messages/peak))))
	}
	section(len(p.Networks), "NETWORK\tADDRESSES\tMESSAGES\tLAST")
	for _, n := range p.Networks[:min(len(p.Networks), mostNetworks)] {
		fmt.Fprintf(w, "%s\t%d\t%d\t%s\n", n.Network, n.Addresses, n.Messages, n.Last)
	}
	if len(p.Networks) > mostNetworks {
		fmt.Fprintf(w, "and %d more\n", len(p.Networks)-mostNetworks)
	}
	section(len(p.Recent), "RECENT MAIL\tACTION\tQUEUE ID\tFROM\tTO")
	for _, m := range p.Recent {
		action := string(m.Action)
		if action == "" {
			action = "sent"
		} else if m.Observed {
			action += " (observed)"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", m.CreatedAt, action, printable(m.QueueID), printable(m.Sender), printable(model.Clip(strings.Join(m.Recipients, ", "), 60)))
	}
	section(len(p.Complaints), "COMPLAINT\tID\tTYPE\tFROM")
	for _, c := range p.Complaints {
		fmt.Fprintf(w, "%s\t%d\t%s\t%s\n", c.CreatedAt, c.ID, printable(c.FeedbackType), printable(c.Reporter))
	}
}
