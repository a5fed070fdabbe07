package manage

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/mailkeep/mailkeep/rules"
)

// mailProviders are domains at which anyone can get a mailbox.
const mailProviders = `126.com 163.com aol.com att.net btinternet.com comcast.net daum.net fastmail.com free.fr gmail.com gmx.com gmx.de
	gmx.net googlemail.com hotmail.co.uk hotmail.com hotmail.de hotmail.fr icloud.com laposte.net libero.it live.com mac.com mail.com mail.ru
	me.com msn.com naver.com orange.fr outlook.com outlook.de pm.me posteo.de proton.me protonmail.com qq.com rediffmail.com seznam.cz sina.com
	t-online.de tuta.com uol.com.br web.de wp.pl yahoo.co.jp yahoo.co.uk yahoo.com yahoo.de yahoo.fr yandex.com yandex.ru ymail.com zoho.com`

// reservedRanges are never a client on the internet (RFC 6890). Those for documentation count as public.
var reservedRanges = mapped(strings.Fields(`0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.168.0.0/16
	224.0.0.0/3 ::/127 fc00::/7 fe80::/10 ff00::/8`), netip.MustParsePrefix)

// Hazard says why an entry on a list would reach much more mail than its author is likely to mean.
// It returns "" for an entry that needs no second thought.
func (s *Service) Hazard(entry string) string {
	kind, canonical, err := rules.ParseEntry(entry)
	if err != nil {
		return ""
	}
	if kind == rules.IP {
		return s.rangeHazard(canonical)
	}
	domain := strings.TrimPrefix(canonical, "*@")
	if strings.Contains(domain, "@") {
		return ""
	}
	domain = strings.TrimPrefix(domain, "*.")
	holdsOurs := slices.ContainsFunc(s.Config.Site.Domains, func(ours string) bool { return strings.HasSuffix(ours, "."+domain) })
	switch suffix, _ := publicsuffix.PublicSuffix(domain); {
	case s.Site().OwnsDomain(domain):
		return domain + " is one of your own domains."
	case holdsOurs:
		return domain + " covers one of your own domains."
	case slices.Contains(strings.Fields(mailProviders), domain):
		return domain + " is shared by everyone who has a mailbox there."
	case suffix == domain:
		return fmt.Sprintf("%s covers every domain under .%s.", canonical, domain)
	}
	return ""
}

// BlockHazard is Hazard for one entry that is blocked by hand. It also doubts a mailbox of ours,
// which an imported table lists on purpose.
func (s *Service) BlockHazard(entry string) string {
	hazard := s.Hazard(entry)
	if kind, canonical, err := rules.ParseEntry(entry); hazard == "" && err == nil && kind == rules.Email && s.Site().Owns(canonical) {
		return canonical + " is one of your own mailboxes."
	}
	return hazard
}

func (s *Service) rangeHazard(canonical string) string {
	clients := rangeOf(canonical)
	isReserved := slices.ContainsFunc(reservedRanges, func(r netip.Prefix) bool { return r.Overlaps(clients) && r.Bits() <= clients.Bits() })
	switch {
	case slices.ContainsFunc(s.Config.Site.Networks, clients.Overlaps):
		return canonical + " covers clients in your own site.networks."
	case !isReserved && (clients.Addr().Is4() && clients.Bits() <= 8 || clients.Addr().Is6() && clients.Bits() <= 16):
		return canonical + " covers a large part of the internet."
	case clients.Addr().IsLoopback():
		return canonical + " is this machine, with its webmail and local programs."
	case slices.ContainsFunc(reservedRanges, clients.Overlaps):
		return canonical + " covers private or reserved addresses, which only your own network uses."
	}
	return ""
}

// rangeOf reads the canonical form of an IP entry.
func rangeOf(canonical string) netip.Prefix {
	if ip, err := netip.ParseAddr(canonical); err == nil {
		return netip.PrefixFrom(ip, ip.BitLen())
	}
	clients, _ := netip.ParsePrefix(canonical)
	return clients
}
