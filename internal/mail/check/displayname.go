package check

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/rules"
)

// displayNameSpoof finds a stranger whose name holds one of our addresses or domains. Many
// clients show only the name.
type displayNameSpoof struct{}

func (displayNameSpoof) Name() string { return signals.DisplayNameSpoof }
func (displayNameSpoof) Stage() Stage { return Content }

func (displayNameSpoof) Run(_ context.Context, m *Mail) Result {
	if m.IsOwn() || !m.Site.HasDomains() || !m.Signals.IsOn(signals.DisplayNameSpoof) {
		return Result{}
	}
	for _, from := range m.Message.From {
		domain := ourDomainIn(m.Site, from.Name)
		if domain == "" || m.Site.IsWithin(site.DomainOf(from.Addr)) || isPassedOn(m, from) {
			continue
		}
		explanation := fmt.Sprintf("The sender's name makes it look like mail from %s, but it comes from %s.", domain, from.Addr)
		return Result{Hits: []model.Hit{m.Signals.Hit(signals.DisplayNameSpoof, "From header", from.Addr, explanation)}}
	}
	return Result{}
}

// ourDomainIn returns the first of our domains that a name shows, or "".
func ourDomainIn(ours *site.Site, name string) string {
	visible := strings.Map(func(c rune) rune {
		if unicode.Is(unicode.Cf, c) {
			return -1
		}
		return c
	}, norm.NFKC.String(name))
	endsHost := func(c rune) bool { return c != '.' && c != '-' && !unicode.In(c, unicode.L, unicode.M, unicode.N) }
	for word := range strings.FieldsFuncSeq(visible, endsHost) {
		if word = strings.Trim(word, ".-"); !strings.Contains(word, ".") {
			continue
		}
		if host, ok := rules.NormalizeHost(word); ok && ours.IsWithin(host) {
			return host
		}
	}
	return ""
}

// isPassedOn reports whether a list or a service says openly that it writes for one of our people,
// as in "ann@example.com via Staff".
func isPassedOn(m *Mail, from mailtext.Address) bool {
	repliesComeHere := slices.ContainsFunc(m.Message.ReplyTo, func(to mailtext.Address) bool { return m.Site.IsWithin(site.DomainOf(to.Addr)) })
	saysVia := strings.Contains(from.Name, " via ") || strings.Contains(from.Name, "(via ")
	return saysVia && (repliesComeHere || m.Message.Header("List-Id") != "")
}
