package senderauth

import (
	"bytes"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/mail/dkim"
	"github.com/mailkeep/mailkeep/internal/mail/spf"
)

// A Result is that of DMARC (RFC 7489 section 11.2).
type Result string

// The results.
const (
	None      Result = "none"
	Pass      Result = "pass"
	Fail      Result = "fail"
	TempError Result = "temperror"
	PermError Result = "permerror"
)

// maxAuthorDomains bounds the look-ups for a message with several From addresses.
const maxAuthorDomains = 5

// authors are those whom a reader may take for the sender.
type authors struct {
	domains []string
	single  bool // one From field, with one address
}

func readAuthors(raw []byte) (a authors) {
	fields, addresses := 0, 0
	for name, value := range mimetree.Parse(raw).Header.Fields() {
		if !bytes.EqualFold(name, []byte("From")) {
			continue
		}
		fields++
		for _, mailbox := range mimetree.ParseAddresses(value.String(), "") {
			addresses++
			_, domain := splitAddress(mailbox.Addr)
			if domain != "" && !slices.Contains(a.domains, domain) {
				// Mail programs show the first or the last, so both are kept.
				a.domains = append(a.domains[:min(len(a.domains), maxAuthorDomains-1)], domain)
			}
		}
	}
	a.single = fields == 1 && addresses == 1 && len(a.domains) == 1
	return a
}

// applyDMARC judges each From domain, and keeps the strictest failure (section 6.6.1).
// Several authors can fail, but never pass: one of them may hide behind another.
func (v *Verification) applyDMARC(r *Results, dice int) {
	r.DMARC = PermError
	for i, domain := range v.from.domains {
		found, answered := v.policies[i].Wait()
		found.failed = found.failed || !answered
		proof := r.proofOf(domain, found)
		result, disposition := found.judge(proof, dice)
		isStricter := result == Fail && (r.DMARC != Fail || disposition > r.Disposition)
		if v.from.single || isStricter {
			r.DMARC, r.FromDomain, r.Disposition = result, domain, disposition
		}
		if v.from.single {
			r.Proven, r.Undecided = proof == proven, proof == dnsFailed
		}
	}
}

// A proof is how far SPF and DKIM vouch for a domain. More is better.
type proof int

const (
	unproven  proof = iota
	noClient        // SPF might have passed, had the client been known
	dnsFailed       // a later try might pass
	proven
)

// proofOf counts a temporary error only for an aligned domain. Otherwise a forger
// could escape by signing with a domain of his own whose DNS does not answer.
func (r *Results) proofOf(from string, found discovery) proof {
	best := unproven
	consider := func(domain string, strict, passed, tempError bool) {
		switch {
		case !passed && !tempError || !aligned(domain, from, strict):
		case passed && (domain == from || !found.failed): // an unread record may ask for strict alignment
			best = proven
		default:
			best = max(best, dnsFailed)
		}
	}
	if !r.hasClient {
		best = noClient
	}
	consider(r.SPFDomain, found.strictSPF, r.SPF == spf.Pass, r.SPF == spf.TempError)
	for _, s := range r.Signatures {
		consider(s.Domain, found.strictDKIM, s.Result == dkim.Pass, s.Result == dkim.TempError)
	}
	return best
}

// judge follows sections 6.6.2 and 6.6.4.
func (d discovery) judge(p proof, dice int) (Result, Disposition) {
	switch {
	case d.failed:
		return TempError, Deliver
	case !d.exists || p == noClient:
		return None, Deliver
	case p == proven:
		return Pass, Deliver
	case p == dnsFailed:
		return TempError, Deliver
	case dice >= d.percent:
		return Fail, max(d.disposition-1, Deliver)
	}
	return Fail, d.disposition
}
