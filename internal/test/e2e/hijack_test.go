package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// TestAHijackFromFirstMailToEmptyQueue runs on a new install with no rule of the operator's.
func TestAHijackFromFirstMailToEmptyQueue(t *testing.T) {
	t.Parallel()
	const stolen, honest, webServer = "ann@example.com", "bob@example.com", 33
	h := startMailHost(t, settings{"rules.starter": "true", "site.domains": "example.com", "score.quarantine": "off", "score.reject": "10"}, withSlowDomain())
	thief := h.postfix.Dial(t, testenv.Client{Addr: "203.0.113.77", Login: stolen})
	colleague := h.postfix.Dial(t, testenv.Client{Addr: strangerIP, Login: honest})
	from := func(address string) string { return letter("From "+address, "Hello", "From: "+address) }
	strangers := func(batch, n int, domain string) (addresses []string) {
		for i := range n {
			addresses = append(addresses, fmt.Sprintf("reader%d.%d@%s", batch, i, domain))
		}
		return addresses
	}

	// All three write at once, and nobody steps in. The thief's victims put his mail off.
	var replies, stolenMail []string
	for batch := range 7 {
		result := thief.Send(stolen, strangers(batch, 10, slowDomain), from(stolen))
		if replies = append(replies, fmt.Sprint(result.Code)); result.Code == 250 {
			stolenMail = append(stolenMail, result.QueueID())
		}
		h.postfix.SendmailAs(t, webServer, "www-data@example.com", strangers(batch, 10, "example.org"), from("www-data@example.com"))
		expect.Equal(t, "the honest sender's reply", colleague.Send(honest, strangers(batch, 6, "example.net"), from(honest)).Code, 250)
	}
	expect.Equal(t, "the thief's replies", strings.Join(replies, " "), "250 250 250 250 250 451 451")
	scriptMail := h.WaitFor("held?program=33", 2)
	h.WaitFor("throttles", 2)
	for _, who := range []string{"key=login&value=" + stolen, "key=program&value=33"} {
		h.Get("throttles?"+who).Has("data.0.cause", `"new_recipients"`)
	}
	waiting := colleague.Send(honest, to("friend@"+slowDomain), from(honest)).QueueID()

	// The postmaster's two steps.
	expect.Equal(t, "the exit code", h.Run("", "sender", "suspend", stolen).Code, 0)
	onHold := []string{scriptMail.At("data.0.queue_id"), scriptMail.At("data.1.queue_id")}
	h.awaitOnHold(slices.Concat(stolenMail, onHold)...)
	h.WaitFor("held?login="+stolen, len(stolenMail))
	expect.Text(t, h.Run("", "held", "delete", "--login", stolen).Stdout, "5 messages deleted")
	h.expectOnHold(onHold...)

	reached := map[string]int{}
	for _, mail := range h.sink.Wait(t, 5+7) {
		reached[mail.From] += len(mail.To)
	}
	expect.Equal(t, "who reached how many", fmt.Sprint(reached), "map[bob@example.com:42 www-data@example.com:50]")
	queued := h.postfix.Queued(t)
	for _, id := range stolenMail {
		expect.Equal(t, "the queue of the thief's "+id, queued[id], "")
	}
	expect.Equal(t, "the queue of the honest sender's mail", queued[waiting], "deferred")
	h.Get("throttles?value="+honest).Has("meta.total", "0")
	h.Get("threats?login="+honest).Has("meta.total", "0")
}
