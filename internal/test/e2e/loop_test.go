package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// A login sends mail, draws complaints, gets a ticket, is told, is throttled and is released.
func TestTheLoopBehindPostfix(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		const login = "ann@example.com"
		customer := testenv.StartSink(t)
		database["notify.smtp"], database["notify.from"], database["complaints.throttle_per_hour"] = customer.Addr, abuseDesk, "2"
		node := daemontest.StartBinary(t, database)
		postfix, sink := behindPostfix(t, node)
		node.Add("limits", `{"key":"login","match":"`+login+`","exempt":1}`)
		node.Add("webhooks", `{"url":"http://`+testenv.FreeAddr(t)+`/","secret":"a secret of some length","events":["abuse_received","sender_throttled"]}`)
		ann, loop := postfix.Dial(t, testenv.Client{Addr: strangerIP, Login: login}), postfix.Dial(t, testenv.Client{Addr: providerIP})
		sent := 0
		send := func() int {
			sent++
			offer := letter("an offer", "for you", fmt.Sprintf("Message-ID: <%d@example.com>", sent), "X-Mailkeep-Trace: forged")
			return ann.Send(login, to(fmt.Sprintf("reader%d@example.net", sent)), offer).Code
		}
		complain := func(message string) {
			expect.Equal(t, "reply to a complaint", loop.Send(provider, to(abuseDesk), arfReport("abuse", message, "Source-IP: 203.0.113.7")).Code, 250)
		}

		for range 8 {
			expect.Equal(t, "reply to the login", send(), 250)
		}
		delivered := sink.Wait(t, 8)
		expect.NoText(t, delivered[0].Data, "forged")
		for _, mail := range delivered[:4] {
			complain(mail.Data)
			complain(mail.Data)
		}
		node.WaitFor("feedback?login="+login, 4)
		node.Get("usage?throttled=1").Has("meta.total", "0")
		// This provider names the recipient, but returns no header of ours.
		_, fifth, _ := strings.Cut(delivered[4].Data, "Message-ID: ")
		fifth, _, _ = strings.Cut(fifth, "\r\n")
		complain("Message-ID: " + fifth + "\r\nTo: " + delivered[4].To[0] + "\r\n")

		node.WaitFor("usage?throttled=1", 1).Has("data.0.value", `"`+login+`"`, "data.0.throttle.complaints", "[1,2,3,4,5]")
		expect.Equal(t, "replies under the throttle", fmt.Sprint(send()/100, send()/100, send()/100), "2 2 4")
		tickets := node.Do(http.MethodGet, "/api/v1/tickets", "").Expect(http.StatusOK).Has("data.#", "1",
			"data.0.ip_contact_reference", `"`+login+`"`, "data.0.class_id", `"SPAM"`, "data.0.type_id", `"ABUSE"`, "data.0.events.#", "5", "data.0.notes.#", "1")
		expect.Text(t, tickets.At("data.0.notes.0.text"), "throttled to 2 messages an hour", "5 of its messages")
		expect.NoText(t, tickets.Body, "reader")
		notification := customer.Wait(t, 1)[0]
		expect.Equal(t, "who is notified", strings.Join(notification.To, " "), login)
		selfHelp := "/ash/collect/1/" + tickets.At("data.0.ash_token_ip")
		expect.Text(t, strings.ReplaceAll(notification.Data, "=\r\n", ""), node.URL+selfHelp)
		expect.Text(t, node.With("").Do(http.MethodGet, selfHelp, "").Body, "is throttled")
		events := node.Get("deliveries?webhook_id=1").Has("meta.total", "6")
		expect.Text(t, events.Body, "abuse_received", "sender_throttled")
		node.Get("audit?object=throttle").Has("meta.total", "1")
		testenv.Eventually(t, 30*time.Second, "the rate of complaints", func() bool {
			return node.Get("stats").Has("data.complaints_24h", "5").Raw("data.complaints_by_login") ==
				`[{"login":"`+login+`","complaints":5,"messages":10,"complaint_rate":0.5}]`
		})

		node.Do(http.MethodDelete, "/api/mail/usage?key=login&value="+login, "").Expect(http.StatusOK)
		complain(delivered[5].Data)
		node.WaitFor("feedback?login="+login, 6).Has("data.0.counted", "1", "data.1.forgiven", "1")
		expect.Equal(t, "replies after the release", fmt.Sprint(send(), send(), send()), "250 250 250")
	})
}

func TestComplaintAfterATicketIsReopened(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		complain := func(feedbackType, subject string) {
			node.Add("feedback", arfReport(feedbackType, letter(subject, ""), "Source-IP: 203.0.113.7"))
		}
		setStatus := func(status string) {
			node.Do(http.MethodPut, "/api/v1/tickets/1", `{"status_id":"`+status+`"}`).Expect(http.StatusOK)
		}
		complain("abuse", "one")
		setStatus("CLOSED")
		complain("abuse", "two")
		setStatus("OPEN")
		complain("abuse", "three")
		complain("not-spam", "four")
		node.Do(http.MethodGet, "/api/v1/tickets", "").Has("data.#", "2")
		node.Do(http.MethodGet, "/api/v1/tickets/1", "").Has("data.events.#", "1", "data.domain", `"example.net"`)
		node.Do(http.MethodGet, "/api/v1/tickets/2", "").Has("data.events.#", "2")
	})
}
