package filter

import (
	"fmt"
	"strings"
	"testing"
)

const sampleBounce = `Content-Type: multipart/report; report-type=delivery-status; boundary=b

--b

Sorry.
--b
Content-Type: message/delivery-status

Reporting-MTA: dns; mx.example.com
X-Our-Mailer-Queue-ID: 4F2A1

Final-Recipient: rfc822; gone@example.net
Original-Recipient: rfc822;Gone@example.net
Action: failed
Status: 5.1.1
Diagnostic-Code: smtp; 550 5.1.1 No such user
    Status: 2.0.0

Final-Recipient: rfc822; full@example.net
Action: failed
Status: 5.2.2

Final-Recipient: rfc822; slow@example.net
Action: delayed
Status: 4.1.1

Final-Recipient: rfc822; member@example.net
Original-Recipient: rfc822;list@example.com
Action: failed
Status: 5.1.2

--b
Content-Type: message/rfc822

X-Mailkeep-Trace: TRACE
Content-Type: message/delivery-status

Final-Recipient: rfc822; quoted@example.net
Action: failed
Status: 5.1.1
--b--
`

func TestReadBounce(t *testing.T) {
	const want = "{TRACE 4F2A1 [gone@example.net member@example.net list@example.com]}"
	for _, raw := range []string{sampleBounce, strings.ReplaceAll(sampleBounce, "\n", "\r\n")} {
		if got := fmt.Sprint(readBounce([]byte(raw))); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzReadBounce(f *testing.F) {
	f.Add([]byte(sampleBounce))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if b := readBounce(raw); len(b.Unknown) > maxBounced+1 {
			t.Errorf("%d addresses", len(b.Unknown))
		}
	})
}
