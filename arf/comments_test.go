package arf_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/arf"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestCommentsAreSkipped(t *testing.T) {
	for _, c := range []struct{ field, want string }{
		{"Feedback-Type: (user) abuse", "abuse"},
		{`Feedback-Type: (a (nested) \) one)Fraud(more)`, "fraud"},
		{"Feedback-Type: abuse (never closed", "abuse"},
		{"Version: (draft) 0.1", "0.1"},
		{"Source-IP: (via 10.1.1.1) 192.0.2.25", "192.0.2.25"},
		{"Source-IP: (10.1.1.1)\r\n [IPv6:2001:db8::5]", "2001:db8::5"},
		{"Source-IP: (via 10.1.1.1) redacted", ""},
		{"Source-IP: mail.example.com (192.0.2.25)", "192.0.2.25"},
		{"Arrival-Date: (queued 1 Jan 2020 01:02) 8 Mar 2025 14:00 (local) -0500 (EST)", "2025-03-08 19:00:00"},
		{"Arrival-Date: 8 Mar 2025 14:00:00 (EST)", "2025-03-08 19:00:00"},
		{"Original-Mail-From: (was <old@example.com>) <ann@example.com>", "ann@example.com"},
		{"Original-Mail-From: (null) <>", ""},
		{"Original-Rcpt-To: (for a@example.net, b@example.net) c(tag)@example.net", "[c@example.net]"},
		{"Reported-Domain: (not old.example) example.com (or) example.org", "[example.com example.org]"},
		{"Reported-URI: (seen) http://example.com/a_(b) (twice)", "[http://example.com/a_(b)]"},
		{"Reported-URI: <http://example.com/> (twice)", "[http://example.com/]"},
		{"Original-Message-ID: (was <old@example.com>) <a(b)@example.com>", "<a(b)@example.com>"},
	} {
		r := arf.Parse([]byte("Content-Type: multipart/report; boundary=cut\r\n\r\n--cut\r\nContent-Type: message/feedback-report\r\n\r\n" +
			c.field + "\r\nFeedback-Type: other\r\n\r\n--cut\r\nContent-Type: message/rfc822\r\n\r\nFrom: from@example.org\r\n\r\n--cut--\r\n"))
		name, _, _ := strings.Cut(c.field, ":")
		got := map[string]any{
			"Feedback-Type": r.FeedbackType, "Version": r.Version, "Source-IP": r.SourceIP, "Arrival-Date": r.ArrivalDate.Format(time.DateTime),
			"Original-Mail-From": r.OriginalMailFrom, "Original-Rcpt-To": r.OriginalRcptTo, "Reported-Domain": r.ReportedDomains,
			"Reported-URI": r.ReportedURIs, "Original-Message-ID": r.OriginalMessageID,
		}[name]
		expect.Equal(t, c.field, fmt.Sprint(got), c.want)
	}
}
