package listformat

import (
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// This file reads the formats in which lists are published.

var hostName = regexp.MustCompile(`^(?:[\pL\d_-]+\.)+\pL[\pL\d-]+\.?$`)

// isSink reports whether a hosts file maps names to this address to block them.
func isSink(address string) bool {
	ip, err := netip.ParseAddr(address)
	return address == "0" || err == nil && (ip.IsLoopback() || ip.IsUnspecified())
}

// isLocalName knows the names with which every hosts file begins.
func isLocalName(name string) bool {
	return slices.Contains([]string{"localhost", "local", "broadcasthost", "localhost4", "localhost6", "0.0.0.0"}, name) ||
		strings.HasPrefix(name, "ip6-") || strings.Contains(name, ".localdomain")
}

func isHostsLine(address, names string) bool {
	name, _ := firstField(names)
	if _, err := netip.ParseAddr(address); err == nil && isLocalName(name) && name != "local" {
		return true
	}
	return isSink(address) && hostName.MatchString(name)
}

func readHosts(d document) (iter.Seq[Row], error) {
	return d.byLine(func(line string) (rows []Row) {
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(strings.ToLower(line))
		if len(fields) == 1 && hostName.MatchString(fields[0]) {
			return []Row{entryRow(d.into, fields[0], "")}
		} else if len(fields) < 2 {
			return []Row{refuse("a line of a hosts file has an address, and then names")}
		}
		for _, name := range slices.DeleteFunc(fields[1:], isLocalName) {
			if !isSink(fields[0]) {
				return []Row{refuse("it gives %.80s the address %.45s, and blocks nothing", name, fields[0])}
			}
			rows = append(rows, entryRow(d.into, name, ""))
		}
		return rows
	}), nil
}

func readAdblock(d document) (iter.Seq[Row], error) {
	return d.byLine(func(line string) []Row {
		switch {
		case line[0] == '!' || line[0] == ';' || strings.HasPrefix(line, "[Adblock"):
			return nil
		case adblockLine.MatchString(line):
			return []Row{adblockRow(d.into, line)}
		}
		line, _, _ = strings.Cut(line, " #")
		if strings.ContainsAny(line, "#$^|") {
			return []Row{refuse("only rules for a whole domain, such as ||example.com^, have an equal here")}
		}
		return expand(entryRow(d.into, strings.TrimSpace(line), ""))
	}), nil
}

func adblockRow(list, rule string) Row {
	rule, _ = firstField(rule)
	rule, isException := strings.CutPrefix(rule, "@@")
	if isException {
		list = Allowlist
	}
	rule, options, _ := strings.Cut(strings.TrimPrefix(rule, "||"), "$")
	host := strings.TrimSuffix(strings.TrimSuffix(rule, "|"), "^")
	if strings.ContainsAny(strings.TrimPrefix(host, "*."), "/^*|") {
		return refuse("the rule is for some URLs only; only one for a whole domain, such as ||example.com^, has an equal here")
	}
	for option := range strings.SplitSeq(options, ",") {
		if !slices.Contains([]string{"", "all", "important", "document", "doc"}, option) {
			return refuse("the option %.40q narrows the rule to requests that mail does not make", option)
		}
	}
	return entryRow(list, host, "")
}

// jsonLine is a record of Spamhaus DROP, or of a list like it.
type jsonLine struct {
	CIDR, Entry, IP, Network, URL, Domain, Host, Email string
	SBLID, Reason, Comment                             string

	// DROP ends with a line that counts the others.
	Type    string
	Records json.Number
}

func readJSONLines(d document) (iter.Seq[Row], error) {
	var count int
	var last string
	for _, last = range d.lines {
		count++
	}
	var end jsonLine
	_ = json.Unmarshal([]byte(last), &end) // a bad line is named below
	if records, _ := end.Records.Float64(); end.Type == "metadata" && records > float64(count) {
		return nil, fmt.Errorf("the file is incomplete: its last line counts %.0f records, and it has %d", records, count-1)
	}
	return d.byLine(func(line string) []Row {
		var r jsonLine
		if strings.HasPrefix(line, "//") {
			return nil
		} else if err := json.Unmarshal([]byte(strings.TrimSuffix(line, ",")), &r); err != nil {
			return []Row{refuse("the line is not one JSON object of the expected form: %v", err)}
		} else if r.Type == "metadata" {
			return nil
		}
		entry := cmp.Or(r.CIDR, r.Entry, r.Network, r.URL, r.Email, r.IP, r.Host)
		if entry == "" && !strings.Contains(line, `"asn"`) { // there, the domain is that of the network's owner
			entry = r.Domain
		}
		if entry == "" {
			return []Row{refuse("the record lists no cidr, ip, domain, host, email or url")}
		}
		return expand(entryRow(d.into, entry, cmp.Or(r.SBLID, r.Reason, r.Comment)))
	}), nil
}
