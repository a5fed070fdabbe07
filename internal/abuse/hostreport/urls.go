package hostreport

import (
	"regexp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

const maxURLs = 1000

// hostsOf returns the distinct hosts of a report, in order.
func hostsOf(urls []string) ([]store.ReportedHost, error) {
	if len(urls) == 0 || len(urls) > maxURLs {
		return nil, input.Invalid("urls", "urls must list from 1 to %d URLs, not %d", maxURLs, len(urls))
	}
	var hosts []store.ReportedHost
	seen := map[string]bool{}
	for _, url := range urls {
		host, ok := hostOf(url)
		if !ok {
			return nil, input.Invalid("urls", "urls holds %.200q, which names no valid host", url)
		}
		if !seen[host] {
			seen[host], hosts = true, append(hosts, store.ReportedHost{Hostname: host, URL: url})
		}
	}
	return hosts, nil
}

// The ways in which analysts keep a URL from being clicked.
var (
	defangedDot    = regexp.MustCompile(`(?i) ?[\[({] ?(\.|dot) ?[\])}] ?|\\\.`)
	defangedMark   = regexp.MustCompile(`[\[(](://|:|//?|@)[\])]`)
	defangedScheme = regexp.MustCompile(`(?i)^\[?(h[xt*]{2}p(s|[\[(]s[\])])?|f[xt]p)\]?:`)
)

// mailAddress would pass for a URL with a user, and have links to the whole provider banned.
var mailAddress = regexp.MustCompile(`^[^/?#]*@[^/]*$`)

// hostOf returns the host of a URL, in the form in which a list entry names exactly it.
func hostOf(url string) (string, bool) {
	url = defangedDot.ReplaceAllString(strings.Trim(url, "<> \t\r\n"), ".")
	url = defangedScheme.ReplaceAllString(defangedMark.ReplaceAllString(url, "$1"), "http:")
	host, ok := mailtext.URLHost(url)
	if !ok || mailAddress.MatchString(url) || strings.Contains(host, "*") { // as an entry, * would be a wildcard
		return "", false
	}
	if _, canonical, err := rules.ParseEntry(host); err == nil {
		return canonical, true
	}
	// A single label can be no entry, but is a public suffix.
	host, ok = rules.NormalizeHost(host)
	return host, ok && !strings.Contains(host, ".")
}
