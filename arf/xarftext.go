package arf

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// maxXARFText is how much of a report.txt is read.
const maxXARFText = 64 << 10

// parseXARFText reads X-ARF 0.1 and 0.2. Their report.txt is flat YAML, and is read line by line:
// fail2ban writes it with printf and may append log lines, which a YAML parser would refuse.
func parseXARFText(h mimetree.Header, in enclosures, original mimetree.Header) Report {
	isMarked := h.Get("X-XARF")+h.Get("X-ARF") != ""
	for _, e := range in.files {
		if !strings.EqualFold(e.Filename(), "report.txt") && !isMarked {
			continue
		}
		document := e.Text()
		fields := labelledLines(invisibles.Replace(document[:min(len(document), maxXARFText)]))
		if fields["report-type"] != "" && (fields["category"] != "" || isMarked) {
			return xarfTextReport(fields, original)
		}
	}
	if isMarked && len(in.messages) == 0 { // the BULK and SECURE forms enclose whole reports
		return unreadable("the mail is marked as X-ARF, but has no report.txt with a Report-Type")
	}
	return Report{}
}

func xarfTextReport(fields map[string]string, original mimetree.Header) Report {
	get := func(name string) string { return yamlScalar(fields[name]) }
	source := get("source")
	r := Report{
		RecognizedAs: XARF, Version: get("version"), UserAgent: get("user-agent"), ArrivalDate: parseDate(get("date")),
		Category: strings.ToLower(strings.Trim(get("category")+"/"+get("report-type"), "/")),
		SourceIP: findIP(source), ReportedDomains: domains(source),
	}
	if strings.Contains(source, "://") {
		r.ReportedURIs, r.ReportedDomains = []string{source}, hostOf(source)
		r.SourceIP = findIP(hostname(source))
	}
	if r.SourceIP == "" && len(r.ReportedDomains) == 0 {
		return unreadable(fmt.Sprintf("the X-ARF report names no source: Source is %.80q", source))
	}
	r.FeedbackType = feedbackType(r.Category)
	r.Details = r.statedFields(
		[2]string{"category", r.Category},
		[2]string{"report-id", get("report-id")},
		[2]string{"reporter", get("reported-from")},
		[2]string{"service", get("service")},
		[2]string{"port", get("port")},
		[2]string{"occurrences", cmp.Or(get("occurrences"), get("occurances"))}, // as fail2ban spells it
	)
	r.infer(original)
	return r
}

// yamlScalar returns a value without its quotes or comment.
func yamlScalar(value string) string {
	if strings.HasPrefix(value, `"`) || strings.HasPrefix(value, "'") {
		value, _, _ = strings.Cut(value[1:], value[:1])
	} else {
		value, _, _ = strings.Cut(value, " #")
	}
	return strings.TrimSpace(value)
}
