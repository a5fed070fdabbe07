package doctor

import (
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/rules"
)

// checkSite returns the site settings that Postfix's own imply, and reports where mailkeep's differ.
func (e *examination) checkSite() []string {
	have, ours := e.config.Site, site.New(e.config.Site)
	domains, networks := e.domains(), e.networks()
	delimiter := e.main["recipient_delimiter"]

	for _, doubt := range have.Doubts() {
		e.add(Warning, doubt.Key, doubt.Problem)
	}
	if missing := slices.DeleteFunc(slices.Clone(domains), ours.OwnsDomain); len(missing) > 0 {
		e.add(Warning, "site.domains", "Postfix takes mail for "+firstFew(missing)+", which mailkeep does not know as yours. "+
			"Mail between colleagues counts as outgoing, and nobody is warned of forged names.",
			Fix{File: ourFile, Lines: []string{listLine("site.domains", slices.Concat(have.Domains, missing))}})
	}
	missing := slices.DeleteFunc(slices.Clone(networks), func(network netip.Prefix) bool {
		return slices.ContainsFunc(slices.Concat(have.Networks, have.Relays), func(known netip.Prefix) bool {
			return known.Bits() <= network.Bits() && known.Contains(network.Addr())
		})
	})
	if len(missing) > 0 {
		e.add(Warning, "site.networks", "mynetworks lets "+firstFew(texts(missing))+" send without a login, but mailkeep takes that mail for a stranger's, "+
			"and neither traces nor throttles it. A backup MX or a gateway belongs in site.relays instead.",
			Fix{File: ourFile, Lines: []string{listLine("site.networks", texts(slices.Concat(have.Networks, missing)))}})
	}
	delimiterLine := "site.delimiter = " + strconv.Quote(delimiter)
	if isUnknown := func(r rune) bool { return !strings.ContainsRune(have.Delimiter, r) }; strings.ContainsFunc(delimiter, isUnknown) {
		e.add(Warning, "site.delimiter", "Postfix's recipient_delimiter is "+delimiter+", so a tagged address gets past the rules for its mailbox.",
			Fix{File: ourFile, Lines: []string{delimiterLine}})
	}

	lines := []string{listLine("site.domains", domains), listLine("site.networks", texts(networks)), delimiterLine}
	if realm, ok := rules.NormalizeHost(e.main["smtpd_sasl_local_domain"]); ok && strings.Contains(realm, ".") {
		lines = append(lines, "site.login_domain = "+strconv.Quote(realm))
	}
	return lines
}

func (e *examination) domains() (domains []string) {
	for _, name := range []string{"mydestination", "virtual_mailbox_domains", "virtual_alias_domains", "relay_domains"} {
		for _, key := range e.keys(e.global(name)) {
			// The virtual domains default to the tables of addresses, whose other keys are no domains.
			kind, domain, err := rules.ParseEntry(key)
			if err == nil && kind == rules.Domain && !strings.HasPrefix(domain, "localhost.") && !slices.Contains(domains, domain) {
				domains = append(domains, domain)
			}
		}
	}
	return domains
}

// networks leaves loopback out: content filters and fetchmail bring strangers' mail that way.
func (e *examination) networks() (networks []netip.Prefix) {
	for _, key := range e.keys(e.global("mynetworks")) {
		key = strings.NewReplacer("[", "", "]", "").Replace(key)
		network, err := netip.ParsePrefix(key)
		if ip, notOne := netip.ParseAddr(key); notOne == nil {
			network, err = ip.Prefix(ip.BitLen())
		}
		switch network = network.Masked(); {
		case err != nil, network.Addr().Unmap().IsLoopback(), network.Addr().IsLinkLocalUnicast(), slices.Contains(networks, network):
		case config.IsVast(network):
			e.add(Warning, "mynetworks", network.String()+" lets a large part of the internet send without a login. Narrow it to your own clients. "+
				"It is left out of site.networks, where it would make strangers your own senders.")
		default:
			networks = append(networks, network)
		}
	}
	return networks
}

// keys returns what a list names: its own items, and those of its files and tables.
func (e *examination) keys(list setting) (keys []string) {
	for _, item := range list.items() {
		kind, path, isTable := strings.Cut(strings.TrimPrefix(item, "proxy:"), ":")
		switch {
		case strings.HasPrefix(item, "!"):
			e.add(Note, list.name, "The exception "+item+" has no equal in mailkeep's site settings, and is left out of them.")
		case strings.HasPrefix(item, "/"):
			for _, line := range e.linesOf(list, item) {
				keys = append(keys, setting{value: line}.items()...)
			}
		case !isTable || strings.HasPrefix(item, "["):
			keys = append(keys, item)
		case kind == "inline":
			for _, pair := range (setting{value: strings.TrimSuffix(strings.TrimPrefix(path, "{"), "}")}).items() {
				key, _, _ := strings.Cut(pair, "=")
				keys = append(keys, strings.Trim(key, "{ "))
			}
		case slices.Contains([]string{"hash", "btree", "lmdb", "cdb", "dbm", "texthash", "cidr"}, kind):
			for _, line := range e.linesOf(list, path) {
				if key := strings.Fields(line)[0]; strings.HasPrefix(line, key) { // an indented line continues a value
					keys = append(keys, key)
				}
			}
		default:
			e.add(Note, list.name, "The table "+item+" cannot be listed. Add what it holds to the site settings yourself.")
		}
	}
	return keys
}

// linesOf returns the lines of a file, without blank ones and comments.
func (e *examination) linesOf(list setting, path string) []string {
	content, err := os.ReadFile(path)
	if err != nil {
		e.add(Note, list.name, "The site settings lack what this file holds: "+err.Error()+".")
	}
	return slices.DeleteFunc(slices.Collect(strings.Lines(string(content))), func(line string) bool {
		line = strings.TrimSpace(line)
		return line == "" || line[0] == '#'
	})
}

func listLine(key string, values []string) string {
	quoted := make([]string, len(values))
	for i, value := range values {
		quoted[i] = strconv.Quote(value)
	}
	return key + " = [" + strings.Join(quoted, ", ") + "]"
}

func texts(networks []netip.Prefix) (list []string) {
	for _, network := range networks {
		list = append(list, network.String())
	}
	return list
}

func firstFew(names []string) string {
	const most = 3
	if len(names) > most {
		return strings.Join(names[:most], ", ") + " and " + strconv.Itoa(len(names)-most) + " more"
	}
	return strings.Join(names, ", ")
}
