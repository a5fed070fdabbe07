package mailtext

import (
	"regexp"
	"slices"
	"strings"
)

// A DMARC aggregate report and a TLS report name their domain and their submitter in the subject
// and the file name (RFC 7489 section 7.2.1.1, RFC 8460 sections 5.1 and 5.3).
var (
	reportSubject  = regexp.MustCompile(`(?i)\b(?:report[ -]domain|submitter):\s*[{<]?([\w.-]+)[}>]?(?:[\s,;]|$)`)
	reportFileName = regexp.MustCompile(`(?i)^([\w.-]+)!([\w.-]+)!\d+!\d+(?:![^!]*)?\.(?:xml|json|gz|gzip|zip)$`)
)

// A report gathers the signs that a message is such a report. Anyone can forge them, so they only
// excuse names, never a link in the body.
type report struct {
	subject URL // put aside until it is known whether a report follows
	domains []string
	hasFile bool
}

// holdSubject reports whether subject is that of a report, and keeps it if so.
func (p *report) holdSubject(subject, place string) bool {
	if p.subject.Text != "" || !strings.Contains(subject, "omain:") && !strings.Contains(subject, "OMAIN:") {
		return false
	}
	const domainAndSubmitter = 2
	matches := reportSubject.FindAllStringSubmatch(subject, domainAndSubmitter)
	for _, match := range matches {
		p.subject, p.domains = URL{subject, place}, append(p.domains, match[1])
	}
	return matches != nil
}

// noteFile reports whether f is the data of a report.
func (p *report) noteFile(f *file) bool {
	isReport := strings.HasPrefix(f.mediaType, "application/tlsrpt") ||
		p.subject.Text != "" && f.hasExtension(".xml", ".json", ".gz", ".zip")
	if strings.Contains(f.name(), "!") {
		if match := reportFileName.FindStringSubmatch(f.name()); match != nil {
			if isReport = true; !p.hasFile {
				p.domains = append(p.domains, match[1:]...)
			}
		}
	}
	p.hasFile = p.hasFile || isReport
	return isReport
}

// scanSubject adds the links of the subject that was put aside.
func (p *report) scanSubject(links *linkSet) {
	subject := p.subject.Text
	if p.hasFile {
		subject = reportSubject.ReplaceAllString(subject, " ")
	}
	links.skipNames = p.hasFile
	links.scan(subject, p.subject.Place)
}

// withoutOwnNames drops the domains that the report is about, and the hosts above and below them.
func (p *report) withoutOwnNames(named []Link) []Link {
	if !p.hasFile {
		return named
	}
	return slices.DeleteFunc(named, func(name Link) bool {
		return slices.ContainsFunc(p.domains, func(domain string) bool {
			domain, host := "."+strings.ToLower(strings.Trim(domain, ".")), "."+name.Host
			return strings.Contains(domain[1:], ".") && (strings.HasSuffix(host, domain) || strings.HasSuffix(domain, host))
		})
	})
}
