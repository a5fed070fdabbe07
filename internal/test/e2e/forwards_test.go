package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// People and SpamCop complain in their own ways about mail that Postfix has really delivered.
func TestComplaintsThatAreNotARFBehindPostfix(t *testing.T) {
	t.Parallel()
	const login = "ann@example.com"
	node := daemontest.StartBinary(t, settings{"mode": "observe", "complaints.throttle_after": "4"})
	postfix, sink := behindPostfix(t, node)
	ann, outside := postfix.Dial(t, testenv.Client{Addr: strangerIP, Login: login}), postfix.Dial(t, testenv.Client{Addr: providerIP})
	for i := range 6 {
		expect.Equal(t, "reply to the login", ann.Send(login, to(fmt.Sprintf("reader%d@example.net", i)), letter("an offer", "for you")).Code, 250)
	}
	delivered := sink.Wait(t, 6)
	mail := func(sender, subject, rest string) {
		raw := "From: " + provider + "\r\nSubject: " + subject + "\r\n" + rest + "\r\n"
		expect.Equal(t, "reply to "+subject, outside.Send(sender, to(abuseDesk), raw).Code, 250)
	}
	attached := func(message string) string {
		return "Content-Type: multipart/mixed; boundary=fwd\r\n\r\n--fwd\r\nContent-Type: message/rfc822\r\n\r\n" + message + "\r\n--fwd--"
	}

	mail("", "Viesti", "\r\nEi onnistunut.\r\n\r\n"+delivered[4].Data)
	mail(provider, "A question", "\r\nIs this spam?\r\n\r\n"+delivered[5].Data)
	node.WaitFor("feedback?recognized_as=none", 2)
	mail(provider, "Fwd: an offer", attached(delivered[0].Data))
	mail(provider, "Fwd: an offer", "\r\n> "+strings.ReplaceAll(delivered[1].Data, "\n", "\n> "))
	mail(provider, "[SpamCop (192.0.2.5) id:7]an offer", "\r\n[ SpamCop V5.0.0 ]\r\nEmail from 192.0.2.5\r\n\r\n"+delivered[2].Data)
	node.WaitFor("feedback?login="+login, 3).Has("data.0.recognized_as", `"spamcop"`, "data.1.recognized_as", `"forward"`, "data.2.inferred.0", `"feedback_type"`)
	node.Get("stats").Has("data.would_be_throttled", "[]")
	mail(provider, "Fwd: Complaint", attached(arfReport("abuse", delivered[3].Data)))
	node.WaitFor("feedback?recognized_as=arf", 1)
	node.Get("stats").Has("data.would_be_throttled.0.login", `"`+login+`"`, "data.would_be_throttled.0.complaints", "[3,4,5,6]")

	node.Do(http.MethodPost, "/api/v1/contacts", `{"reference":"c-1","name":"Sales","email":"sales@example.com","enabled":true,"account_id":1}`).Expect(http.StatusOK)
	node.Do(http.MethodPost, "/api/v1/netblocks", `{"first_ip":"192.0.2.0","last_ip":"192.0.2.255","description":"Servers","contact_id":2,"enabled":true}`).Expect(http.StatusOK)
	mail(provider, "Scans", "Content-Type: text/csv\r\n\r\ntimestamp,ip\r\n2026-03-01 10:00:00,192.0.2.1\r\n2026-03-01 10:00:00,203.0.113.1\r\n2026-03-01 10:00:00,192.0.2.2")
	node.WaitFor("feedback?recognized_as=csv", 2).Has("data.0.source_ip", `"192.0.2.2"`, "data.0.client", `"`+providerIP+`"`)
}
