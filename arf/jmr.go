package arf

import (
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// A mail of Microsoft's Junk Mail Reporting Program has no feedback part. Its subject names the
// source, and a field added to the attached message names the recipient.
const (
	jmrSender    = "staff@hotmail.com"
	jmrSubject   = "complaint about message from "
	jmrRecipient = "X-HmXmrOriginalRecipient"
)

// isJMR wants two of the three marks: an ordinary forward can have any one of them.
func isJMR(report, original mimetree.Header) bool {
	var (
		sender    = strings.EqualFold(firstAddress(report.Get("From")), jmrSender)
		subject   = strings.HasPrefix(strings.ToLower(subjectOf(report)), jmrSubject)
		recipient = original.Get(jmrRecipient) != ""
	)
	return original != nil && (sender && subject || sender && recipient || subject && recipient)
}

func parseJMR(report, original mimetree.Header) Report {
	r := Report{
		RecognizedAs:   JMR,
		FeedbackType:   "abuse",
		OriginalRcptTo: distinct(addresses(original.Get(jmrRecipient))),
	}
	if source, found := strings.CutPrefix(strings.ToLower(subjectOf(report)), jmrSubject); found {
		r.SourceIP = findIP(source)
	}
	r.Details = r.statedFields()
	r.infer(original)
	return r
}

// statedFields gives the Details of a format that has no feedback part, in the words of ARF.
// The extra arguments are further names and values.
func (r *Report) statedFields(extra ...[2]string) string {
	var lines []string
	add := func(name string, values ...string) {
		for _, value := range values {
			if value != "" {
				lines = append(lines, name+": "+value)
			}
		}
	}
	add("feedback-type", r.FeedbackType)
	add("version", r.Version)
	if !r.ArrivalDate.IsZero() {
		add("arrival-date", r.ArrivalDate.Format(mailDate))
	}
	add("source-ip", r.SourceIP)
	add("original-mail-from", r.OriginalMailFrom)
	add("original-rcpt-to", r.OriginalRcptTo...)
	add("reported-domain", r.ReportedDomains...)
	add("reported-uri", r.ReportedURIs...)
	for _, field := range extra {
		add(field[0], field[1])
	}
	return strings.Join(lines, "\r\n")
}
