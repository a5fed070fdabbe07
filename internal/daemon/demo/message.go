package demo

import (
	"cmp"
	"fmt"
	"mime"
	"time"

	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/milter"
)

// raw returns the message as it would be sent.
func (m mail) raw(id int, date time.Time) string {
	return fmt.Sprintf(`From: %s
To: %s
Subject: %s
Date: %s
Message-ID: <demo-%d@example.com>
MIME-Version: 1.0
Content-Type: %s

%s
`, m.from, m.to, mime.QEncoding.Encode("utf-8", m.subject), date.Format(time.RFC1123Z), id, cmp.Or(m.content, "text/plain")+"; charset=utf-8", m.body)
}

// delivery is a message as its recipient has it.
type delivery struct {
	mail
	date       time.Time
	raw, trace string
	action     milter.Action
}

// complaint returns the report (RFC 5965) that the recipient's provider sends back.
func (d delivery) complaint(ago time.Duration) mail {
	return mail{
		ago: ago, ip: "198.51.100.200", from: "fbl@mailbox.example.net", to: "abuse@example.com", subject: "Abuse report: " + d.subject,
		content: `multipart/report; report-type=feedback-report; boundary="part"`,
		body: fmt.Sprintf(`--part
Content-Type: text/plain

One of our users marked this message as junk.
--part
Content-Type: message/feedback-report

Feedback-Type: abuse
User-Agent: ExampleLoop/1.0
Version: 1
Original-Mail-From: <%s>
Original-Rcpt-To: <%s>
Arrival-Date: %s
Source-IP: 192.0.2.25

--part
Content-Type: message/rfc822

%s: %s
%s
--part--`, d.from, d.to, d.date.Format(time.RFC1123Z), filter.TraceHeader, d.trace, d.raw),
	}
}
