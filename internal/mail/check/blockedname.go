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
	var mention *model.Hit
	for _, named := range names {
		// What we send out stays refused: the reader's client may well make a link of the name.
		if m.Direction == model.Outgoing && named.Mention != mailtext.InAddress {
			r.lookUpHost(m, "link in "+named.Place, named.Host)
			continue
		}
		if mention != nil || !m.Signals.IsOn(signals.BlockedName) {
			continue
		}
		if entry, listed := m.Rules.LookupHost(named.Host); listed && !entry.Allow {
			explanation := fmt.Sprintf("Its %s names %s, which is on the blocklist, without linking to it.", named.Place, named.Host)
			mention = new(m.Signals.Hit(signals.BlockedName, named.Place, named.Host, explanation))
			mention.Listed = true
		}
	}
	if mention != nil {
		r.Hits = append(r.Hits, *mention)
	}
	return r
}
