package senderauth

import (
	"strconv"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/mailkeep/mailkeep/internal/mail/resolver"
)

// A Disposition is what a domain asks for mail that fails DMARC. More is stricter.
type Disposition int

// The dispositions.
const (
	Deliver Disposition = iota
	Quarantine
	Reject
)

// String returns the word that a DMARC record has for it.
func (d Disposition) String() string { return [...]string{"none", "quarantine", "reject"}[d] }

// A policy is a DMARC record (RFC 7489 section 6.3).
type policy struct {
	published             bool // there is a record, be it usable or not
	exists                bool
	disposition           Disposition
	forSubdomains         Disposition
	percent               int
	strictSPF, strictDKIM bool
}

// A discovery is the policy that holds for one From domain.
type discovery struct {
	policy
	failed bool // DNS did not say
}

// discover follows section 6.6.3.
func discover(dns *resolver.Client, domain string) discovery {
	found, err := resolver.TXT(dns, "_dmarc."+domain, selectPolicy)
	if err == nil && !found.published {
		if organization := organizationalDomain(domain); organization != domain {
			found, err = resolver.TXT(dns, "_dmarc."+organization, selectPolicy)
			found.disposition = found.forSubdomains
		}
	}
	return discovery{policy: found, failed: err != nil}
}

func selectPolicy(records []string) (selected policy) {
	for _, record := range records {
		version, tags, _ := strings.Cut(record, ";")
		if name, value := cutTag(version); name != "v" || value != "dmarc1" {
			continue
		}
		if selected.published {
			return policy{published: true} // two records are none
		}
		selected = parsePolicy(tags)
	}
	return selected
}

// parsePolicy takes the default for a tag that it cannot read, as section 6.3 asks.
func parsePolicy(list string) policy {
	tags := map[string]string{}
	for tag := range strings.SplitSeq(list, ";") {
		if name, value := cutTag(tag); tags[name] == "" {
			tags[name] = value
		}
	}
	p := policy{published: true, percent: 100, strictSPF: tags["aspf"] == "s", strictDKIM: tags["adkim"] == "s"}
	if percent, err := strconv.Atoi(tags["pct"]); err == nil && percent >= 0 && percent <= 100 {
		p.percent = percent
	}
	p.disposition, p.exists = parseDisposition(tags["p"])
	p.forSubdomains = p.disposition
	if word, given := tags["sp"]; given && p.exists {
		p.forSubdomains, p.exists = parseDisposition(word)
	}
	if !p.exists { // step 6 of section 6.6.3: a domain that wants reports has p=none
		p.disposition, p.forSubdomains, p.exists = Deliver, Deliver, strings.Contains(tags["rua"], ":")
	}
	return p
}

func cutTag(tag string) (name, value string) {
	name, value, _ = strings.Cut(strings.ToLower(tag), "=")
	return strings.TrimSpace(name), strings.TrimSpace(value)
}

func parseDisposition(word string) (Disposition, bool) {
	for d := Deliver; d <= Reject; d++ {
		if word == d.String() {
			return d, true
		}
	}
	return Deliver, false
}

// aligned follows section 3.1.
func aligned(domain, from string, strict bool) bool {
	return domain == from || !strict && domain != "" && organizationalDomain(domain) == organizationalDomain(from)
}

// organizationalDomain follows section 3.2. A public suffix is its own.
func organizationalDomain(domain string) string {
	if organization, err := publicsuffix.EffectiveTLDPlusOne(domain); err == nil {
		return organization
	}
	return domain
}
