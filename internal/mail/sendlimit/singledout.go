package sendlimit

import (
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// SinglesOut reports whether the operator has said how much one sender may send to the outside: by a limit
// that names it, or by an exemption. A limit for a whole domain or range says nothing of each within it.
func (t *Table) SinglesOut(s *site.Site, sender model.Sender) bool {
	limits, _ := t.matching(s, subject{sender.Key, sender.Value}, model.Outgoing, true)
	return slices.ContainsFunc(limits, func(l model.Limit) bool {
		isGroup := strings.HasPrefix(l.Match, Any) || sender.Key == IP && (l.Match == OwnClients || strings.Contains(l.Match, "/"))
		return bool(l.Exempt) || !isGroup
	})
}

// Exempts reports whether a sender is exempt from the limits on its mail to the outside.
func (t *Table) Exempts(s *site.Site, sender model.Sender) bool {
	limits, _ := t.matching(s, subject{sender.Key, sender.Value}, model.Outgoing, true)
	return slices.ContainsFunc(limits, func(l model.Limit) bool { return bool(l.Exempt) })
}
