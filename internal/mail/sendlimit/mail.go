package sendlimit

import (
	"net/netip"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// Mail is what limits need to know of a message.
type Mail struct {
	Site      *site.Site
	Node      string
	At        time.Time
	Direction model.Direction
	IP        netip.Addr
	Login     site.Names
	Program   string // the uid of a local program
	Sender    string
	// Recipients is their number, and Outside how many of them are not ours.
	Recipients, Outside int
	// Header returns a header's value. It is nil where headers cannot be believed.
	Header func(name string) string
}

// value returns the message's value of a key, or "" if it has none.
func (m Mail) value(key string) string {
	switch key {
	case Login:
		return m.Login.Canonical()
	case Program:
		return m.Program
	case Sender:
		return m.Sender
	case Domain:
		return site.Bounded(site.DomainOf(m.Sender))
	case IP:
		if m.IP.IsValid() {
			return m.IP.String()
		}
	case Network:
		if m.IP.IsValid() {
			return model.NetworkOf(m.IP).String()
		}
	default:
		if m.Header != nil {
			return site.Bounded(m.Header(strings.TrimPrefix(key, headerPrefix)))
		}
	}
	return ""
}

// amount returns what the message uses of a limit. One that spares
// internal mail does not count the colleagues on outgoing mail either.
func (m Mail) amount(limit model.Limit) int {
	switch {
	case limit.Count != model.Recipients:
		return 1
	case m.Direction == model.Outgoing && !limit.Directions.Has(model.Internal):
		return m.Outside
	}
	return m.Recipients
}
