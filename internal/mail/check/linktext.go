package check

import (
	"context"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
)

// linkTextMismatch finds a link that shows the address of one site and leads to another.
type linkTextMismatch struct{}

func (linkTextMismatch) Name() string { return signals.LinkTextMismatch }
func (linkTextMismatch) Stage() Stage { return Content }

func (linkTextMismatch) Run(_ context.Context, m *Mail) Result {
	if len(m.Message.Anchors) == 0 || !m.Signals.IsOn(signals.LinkTextMismatch) {
		return Result{}
	}
	isNewsletter := m.Message.Header("List-Unsubscribe") != "" || m.Message.Header("List-Id") != ""
	for _, anchor := range m.Message.Anchors {
		if siteOf(anchor.Shown) == siteOf(anchor.Host) || isClickTracking(anchor, isNewsletter) {
			continue
		}
		explanation := fmt.Sprintf("A link in it shows the address of %s, but leads to %s.", anchor.Shown, anchor.Host)
		return Result{Hits: []model.Hit{m.Signals.Hit(signals.LinkTextMismatch, "link in "+anchor.Place, anchor.Host, explanation)}}
	}
	return Result{}
}

// siteOf returns the domain that a host's owner has registered.
func siteOf(host string) string {
	if _, err := netip.ParseAddr(host); err == nil {
		return host
	}
	if domain, err := publicsuffix.EffectiveTLDPlusOne(host); err == nil {
		return domain
	}
	return host
}

// trackingSites count clicks for the large newsletter services, or check links for mail gateways.
var trackingSites = []string{
	"awstrack.me", "createsend.com", "exct.net", "hubspotlinks.com", "klclick.com", "list-manage.com", "mailgun.org",
	"mandrillapp.com", "mjt.lu", "pstmrk.it", "rs6.net", "sendgrid.net", "sparkpostmail.com", "cudasvc.com", "mimecast.com",
}

// trackingURL matches a host or a path that is named for counting clicks, or a long token.
var trackingURL = regexp.MustCompile(`(?i)//(?:cli?c?ks?|links?|track(?:ing)?|trk|url|e?mail|news|go|[cert])\d*[.-]` +
	`|/(?:cli?c?k|track(?:ing)?|trk|redir(?:ect)?|links?|[clrt])[/?.]|[/=][\w-]{20}`)

// isClickTracking believes a mere likeness only in a newsletter, since anyone can name a host "click".
func isClickTracking(anchor mailtext.Anchor, isNewsletter bool) bool {
	known := slices.ContainsFunc(trackingSites, func(site string) bool { return strings.HasSuffix("."+anchor.Host, "."+site) })
	return known || isNewsletter && trackingURL.MatchString(anchor.URL)
}
