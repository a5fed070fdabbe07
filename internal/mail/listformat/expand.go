package listformat

import (
	"maps"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// This file reads the entries that public lists have and mailkeep's lists do not.

// expand turns a span of addresses into ranges, and a URL into its host.
func expand(row Row) []Row {
	entry := row.Values["entry"]
	if strings.Contains(entry, "[.]") { // reports write so what must not be clicked
		entry = strings.ReplaceAll(entry, "[.]", ".")
		row.Values["entry"] = entry
	}
	if strings.Contains(entry, "://") {
		return []Row{urlRow(row, entry)}
	}
	if strings.HasPrefix(entry, "||") || strings.HasPrefix(entry, "@@||") {
		return []Row{adblockRow(row.List, entry)}
	}
	if host, _, hasPath := strings.Cut(entry, "/"); hasPath && hostName.MatchString(host) {
		return []Row{urlRow(row, "http://"+entry)}
	}
	if address, mask, _ := strings.Cut(entry, "/"); strings.HasPrefix(mask, "255.") {
		first, _ := netip.ParseAddr(address) // a bad one makes no network, and the caller names it
		if network, ok := networkOf(first, mask); ok {
			row.Values["entry"] = networkText(network)
		}
	}
	if from, to, isSpan := strings.Cut(entry, "-"); isSpan {
		first, err := netip.ParseAddr(strings.TrimSpace(from))
		if err == nil {
			return spanRows(row, first, strings.TrimSpace(to))
		}
	}
	return []Row{row}
}

func spanRows(row Row, first netip.Addr, end string) (rows []Row) {
	if start := first.String(); first.Is4() && !strings.Contains(end, ".") { // 192.0.2.10-20
		end = start[:strings.LastIndexByte(start, '.')+1] + end
	}
	last, err := netip.ParseAddr(end)
	if err != nil || first.Is4() != last.Is4() || last.Less(first) || first.Zone()+last.Zone() != "" {
		return []Row{refuse("%.80q is no span of addresses, such as 192.0.2.10-192.0.2.20", row.Values["entry"])}
	}
	for first.IsValid() && !last.Less(first) {
		widest := netip.PrefixFrom(first, first.BitLen())
		for widest.Bits() > 0 {
			wider := netip.PrefixFrom(first, widest.Bits()-1)
			if wider != wider.Masked() || last.Less(lastOf(wider)) {
				break
			}
			widest = wider
		}
		row.Values = maps.Clone(row.Values)
		row.Values["entry"] = networkText(widest)
		rows, first = append(rows, row), lastOf(widest).Next()
	}
	return rows
}

// networkOf returns the IPv4 network that starts at first, given its netmask or, from /24 up, its last address.
// Two addresses that bound anything else may as well be two entries.
func networkOf(first netip.Addr, maskOrLast string) (netip.Prefix, bool) {
	other, err := netip.ParseAddr(maskOrLast)
	if err != nil || !first.Is4() || !other.Is4() {
		return netip.Prefix{}, false
	}
	ones, _ := net.IPMask(other.AsSlice()).Size()
	for bits := 8; bits <= 32; bits++ {
		network := netip.PrefixFrom(first, bits)
		if network == network.Masked() && (bits == ones || bits <= 24 && lastOf(network) == other) {
			return network, true
		}
	}
	return netip.Prefix{}, false
}

func lastOf(network netip.Prefix) netip.Addr {
	octets := network.Addr().AsSlice()
	for bit := network.Bits(); bit < len(octets)*8; bit++ {
		octets[bit/8] |= 0x80 >> (bit % 8)
	}
	last, _ := netip.AddrFromSlice(octets) // of the right length
	return last
}

func networkText(network netip.Prefix) string {
	if network.IsSingleIP() {
		return network.Addr().String()
	}
	return network.String()
}

// sharedHosts are domains under which anyone can publish a page, a file or a redirect.
const sharedHosts = `1drv.ms adobe.com amazonaws.com archive.org bit.ly bitbucket.org box.com buff.ly canva.com catbox.moe cloudflare-ipfs.com
	cutt.ly discord.com discord.gg discordapp.com discordapp.net docusign.net dropbox.com dropboxusercontent.com facebook.com forms.gle
	github.com githubusercontent.com gitlab.com goo.gl google.com googleapis.com googleusercontent.com imgur.com instagram.com ipfs.io is.gd
	jotform.com jsdelivr.net linkedin.com linktr.ee live.com lnkd.in mailchi.mp mediafire.com medium.com mega.nz microsoft.com notion.so
	office.com outlook.com ow.ly pastebin.com rb.gy rebrand.ly sendgrid.net sharepoint.com shorturl.at sourceforge.net t.co t.ly t.me
	telegra.ph tinyurl.com twitter.com typeform.com unpkg.com wa.me we.tl wetransfer.com x.com yandex.ru youtu.be youtube.com zoom.us`

func isShared(host string) bool {
	return slices.ContainsFunc(strings.Fields(sharedHosts), func(shared string) bool {
		return host == shared || strings.HasSuffix(host, "."+shared)
	})
}

func urlRow(row Row, text string) Row {
	_, address, _ := strings.Cut(text, "://")
	address, _, _ = strings.Cut(address, "#")
	end := strings.IndexAny(address+"/", "/?")
	page := address[end:]
	origin, err := url.Parse("http://" + address[:end])
	if err != nil || origin.Hostname() == "" {
		return refuse("%.80q is not a valid URL", text)
	}
	host := strings.TrimSuffix(strings.ToLower(origin.Hostname()), ".")
	hasPage := strings.Trim(page, "/") != ""
	switch {
	case !isShared(host):
		row.Values["entry"], row.AppliesTo = host, "link"
		if hasPage {
			row.Note = "The URL stands for its whole host: the entry covers every link to " + host + "."
		}
		return row
	case !hasPage || row.List != Blocklist:
		return refuse("%s is shared by many, and an entry would cover them all; list the host by itself if you mean that", host)
	}
	word := map[string]string{"word": host + page, "field": "link", "severity": "critical", "whole_word": "1", "is_regex": "0"}
	for _, column := range []string{"status", "expires_at", "shadow", "direction", "only_for"} {
		if value, given := row.Values[column]; given {
			word[column] = value
		}
	}
	return Row{List: Badwords, Values: word, Note: host + " is shared by many, so a badword on links refuses that one URL."}
}
