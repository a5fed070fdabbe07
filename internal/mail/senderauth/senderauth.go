// Package senderauth finds who really sent a message: it runs SPF and DKIM, holds them against
// the From header by DMARC (RFC 7489), and writes Authentication-Results (RFC 8601).
package senderauth

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/mail/dkim"
	"github.com/mailkeep/mailkeep/internal/mail/resolver"
	"github.com/mailkeep/mailkeep/internal/mail/spf"
	"github.com/mailkeep/mailkeep/rules"
)

// MaxSignatures is how many signatures of a message are verified. Those of the From domain come first.
const MaxSignatures = 5

// An Envelope is what SPF judges. Without an IP, SPF is not checked.
type Envelope struct {
	IP         netip.Addr
	Helo, From string
}

// A Verification follows one message, in one goroutine.
type Verification struct {
	budget    *resolver.Budget
	spfDomain string
	isBounce  bool
	spf       *resolver.Task[spf.Result] // nil without a client

	from       authors
	policies   []*resolver.Task[discovery] // one for each of from.domains
	message    *dkim.Message
	signatures []*dkim.Signature
	keys       []*resolver.Task[*dkim.Key] // one for each of signatures; nil where no key can help
}

// Begin starts SPF, which can then run while the client sends the message.
func Begin(budget *resolver.Budget, envelope Envelope) *Verification {
	v := &Verification{budget: budget, isBounce: envelope.From == ""}
	sender := spf.Sender{IP: envelope.IP, Helo: envelope.Helo}
	if v.isBounce { // RFC 7208 section 2.4
		sender.Domain, _ = rules.NormalizeHost(envelope.Helo)
	} else {
		sender.Local, sender.Domain = splitAddress(envelope.From)
	}
	v.spfDomain = sender.Domain
	if envelope.IP.IsValid() {
		v.spf = resolver.Start(budget, func(dns *resolver.Client) spf.Result { return spf.Check(dns, sender) })
	}
	return v
}

// splitAddress returns the domain in ASCII and lower case, or empty if there is none.
func splitAddress(address string) (local, domain string) {
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return address, ""
	}
	domain, _ = rules.NormalizeHost(address[at+1:])
	return address[:at], domain
}

// Content starts the look-ups for DKIM and DMARC. The message must stay as it is until Finish returns.
func (v *Verification) Content(raw []byte) {
	v.from = readAuthors(raw)
	for _, domain := range v.from.domains {
		v.policies = append(v.policies, resolver.Start(v.budget, func(dns *resolver.Client) discovery { return discover(dns, domain) }))
	}
	v.message = dkim.Read(raw)
	v.signatures = v.chooseSignatures()
	v.keys = make([]*resolver.Task[*dkim.Key], len(v.signatures))
	for i, signature := range v.signatures {
		if signature.Problem == "" {
			v.keys[i] = resolver.Start(v.budget, signature.FetchKey)
		}
	}
}

// chooseSignatures keeps the signatures of lists and forwarders from crowding out the author's.
func (v *Verification) chooseSignatures() []*dkim.Signature {
	var ofAuthor, others []*dkim.Signature
	for _, s := range v.message.Signatures {
		if slices.ContainsFunc(v.from.domains, func(domain string) bool { return aligned(s.Domain, domain, false) }) {
			ofAuthor = append(ofAuthor, s)
		} else {
			others = append(others, s)
		}
	}
	chosen := slices.Concat(ofAuthor, others)
	return chosen[:min(len(chosen), MaxSignatures)]
}

// Results are the findings on one message.
type Results struct {
	SPF   spf.Result  `json:"spf"`
	DKIM  dkim.Result `json:"dkim"` // the best of the signatures
	DMARC Result      `json:"dmarc"`

	SPFDomain  string      `json:"-"`
	Signatures []Signature `json:"-"`
	FromDomain string      `json:"-"`
	// Disposition is what FromDomain asks us to do with this message.
	Disposition Disposition `json:"-"`
	// Proven is set if the message has one author, whose domain aligned SPF or DKIM proves.
	// That takes no DMARC record.
	Proven bool `json:"-"`
	// Undecided is set if only a DNS failure may have kept it from being proven.
	Undecided bool `json:"-"`

	isBounce, hasClient bool
}

// A Signature is the outcome of one DKIM signature.
type Signature struct {
	dkim.Outcome
	Domain, Selector string
}

// Finish waits for the answers, within the budget. The dice are a number from 0 to 99, for DMARC's pct.
func (v *Verification) Finish(now time.Time, dice int) *Results {
	r := &Results{SPF: spf.None, SPFDomain: v.spfDomain, isBounce: v.isBounce, hasClient: v.spf != nil}
	if v.spf != nil {
		var answered bool
		if r.SPF, answered = v.spf.Wait(); !answered {
			r.SPF = spf.TempError
		}
	}
	for i, s := range v.signatures {
		r.Signatures = append(r.Signatures, Signature{v.verify(s, v.keys[i], now), s.Domain, s.Selector})
	}
	r.DKIM = bestResult(r.Signatures)
	v.applyDMARC(r, dice)
	return r
}

func (v *Verification) verify(s *dkim.Signature, fetch *resolver.Task[*dkim.Key], now time.Time) dkim.Outcome {
	if fetch == nil {
		return dkim.Outcome{Result: dkim.PermError, Reason: s.Problem}
	}
	key, _ := fetch.Wait()
	if key == nil {
		return dkim.Outcome{Result: dkim.TempError, Reason: "DNS gave no answer"}
	}
	return v.message.Verify(s, key, now)
}

// bestResult puts a temporary error before a failure, since that signature may be valid.
func bestResult(signatures []Signature) dkim.Result {
	for _, result := range []dkim.Result{dkim.Pass, dkim.TempError, dkim.Fail, dkim.Policy, dkim.Neutral, dkim.PermError} {
		if slices.ContainsFunc(signatures, func(s Signature) bool { return s.Result == result }) {
			return result
		}
	}
	return dkim.None
}
