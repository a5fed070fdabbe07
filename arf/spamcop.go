package arf

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

var (
	spamCopSender  = regexp.MustCompile(`(?i)[@.]spamcop\.net$`)
	spamCopSubject = regexp.MustCompile(`(?i)\[SpamCop \(([^)]*)\)`)
	spamCopBanner  = regexp.MustCompile(`(?im)^\[ ?(SpamCop V[\d.]+) ?\]`)
	// "Email from 192.0.2.1 / DATE", or for a site "http://example.com/ is 192.0.2.1; DATE"
	spamCopSource = regexp.MustCompile(`(?im)^(?:Email from|https?://\S+ is) ([\da-f.:]+)(?: *[/;] *(.*))?`)
	spamCopSite   = regexp.MustCompile(`(?im)^Spamvertised web ?site: *(\S+)`)
)

// parseSpamCop reads SpamCop's plain report: some lines about the source, and then the message.
func parseSpamCop(h mimetree.Header, in enclosures, original mimetree.Header) Report {
	if len(in.texts) == 0 {
		return Report{}
	}
	q := in.texts[0]
	notice, rest := q.prose[0], q.headers
	for i, prose := range q.prose { // a forward has a header of its own above the banner
		if spamCopBanner.MatchString(prose) {
			notice, rest = prose, q.headers[i:]
			break
		}
	}
	banner, subject := group(spamCopBanner, notice, 1), group(spamCopSubject, subjectOf(h), 1)
	isMarked := banner != "" || subject != "" || spamCopSender.MatchString(firstAddress(h.Get("From")))
	if len(rest) > 0 {
		original = withWholeTrace(rest[0])
	}
	source := findIP(group(spamCopSource, notice, 1))
	// An attached message without the lines about it is the report itself, forwarded.
	if !isMarked || source == "" && len(rest) == 0 {
		return Report{}
	}
	r := Report{
		RecognizedAs: SpamCop, FeedbackType: "abuse", UserAgent: cmp.Or(banner, "SpamCop"),
		SourceIP: cmp.Or(source, findIP(subject)), ArrivalDate: parseDate(group(spamCopSource, notice, 2)),
	}
	if site := clean(group(spamCopSite, notice, 1)); site != "" {
		r.Category, r.ReportedURIs, r.ReportedDomains = "spamvertised", []string{site}, hostOf(site)
	}
	r.Details = r.statedFields()
	r.infer(original)
	return r
}

// group returns one group of the first match in text, or "".
func group(pattern *regexp.Regexp, text string, n int) string {
	if match := pattern.FindStringSubmatch(text); match != nil {
		return strings.Clone(match[n])
	}
	return ""
}
