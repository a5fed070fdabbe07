package check

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
)

// blockedName finds a blocked domain that the text only names, as a colleague's warning does.
type blockedName struct{}

func (blockedName) Name() string { return signals.BlockedName }
func (blockedName) Stage() Stage { return Audience }

func (blockedName) Run(_ context.Context, m *Mail) (r Result) {
	names := slices.Clip(m.Message.Named)
	for _, word := range m.Message.Unsure {
		// "photos.zip" is a host only to an entry for that very name, not to *.zip.
		if entry, listed := m.Rules.LookupHost(word.Host); listed && strings.Contains(strings.TrimPrefix(entry.Value, "*."), ".") {
			names = append(names, word)
		}
	}
	for _, named := range names {
		r.lookUpHost(m, "link in "+named.Place, named.Host)
	}
	// What we send out stays refused: the reader's client may well make a link of the name.
	if m.Direction == model.Outgoing {
		return r
	}
	i := slices.IndexFunc(r.Hits, model.Hit.Blocks)
	if i < 0 || !m.Signals.IsOn(signals.BlockedName) {
		return Result{Allows: r.Allows}
	}
	host := r.Hits[i].Value
	place := names[slices.IndexFunc(names, func(named mailtext.Link) bool { return named.Host == host })].Place
	hit := m.Signals.Hit(signals.BlockedName, place, host, fmt.Sprintf("Its %s names %s, which is on the blocklist, without linking to it.", place, host))
	hit.Listed = true
	return Result{Hits: []model.Hit{hit}, Allows: r.Allows}
}
