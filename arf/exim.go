package arf

import (
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

const eximOpening = "a message claiming to be from you"

// parseExim reads Exim's DMARC failure report, which is prose with a few labelled lines.
func parseExim(root *mimetree.Entity, in enclosures, original mimetree.Header) Report {
	notice := in.ownWords()
	// Exim sends it as it sends a bounce. A real bounce or reply that quotes one opens with other words.
	isAutomatic := isBounce(root) || isAutoReply(root.Header)
	if isAutomatic && !strings.HasPrefix(strings.ToLower(notice), eximOpening) {
		return Report{}
	}
	fields := labelledLines(notice)
	r := Report{
		RecognizedAs: Exim, FeedbackType: "auth-failure", SourceIP: findIP(fields["sender ip address"]),
		ReportedDomains: domains(fields["sender domain"]), ArrivalDate: parseDate(fields["received date"]),
	}
	if r.SourceIP == "" || len(r.ReportedDomains) == 0 || isQuestion(notice) || answerReason(root.Header, in) != "" {
		return Report{}
	}
	r.Details = r.statedFields(
		[2]string{"auth-failure", "dmarc"},
		[2]string{"spf-alignment", fields["spf alignment"]},
		[2]string{"dkim-alignment", fields["dkim alignment"]},
		[2]string{"dmarc-results", fields["dmarc results"]},
	)
	if quoted := in.texts[0].headers; len(quoted) > 0 {
		original = withWholeTrace(quoted[0])
	}
	r.infer(original)
	return r
}

// labelledLines returns the first value of each "Label: value" line, by its label in lower case.
func labelledLines(text string) map[string]string {
	const mostLabels = 200
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		label, value, found := strings.Cut(line, ":")
		if label = strings.ToLower(strings.TrimSpace(label)); found && fields[label] == "" && len(fields) < mostLabels {
			fields[label] = clean(value)
		}
	}
	return fields
}
