package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/dkim"
	"github.com/mailkeep/mailkeep/internal/mail/senderauth"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/spf"
)

// senderProof scores what SPF, DKIM and DMARC hold against incoming mail, and proves its From domain.
type senderProof struct{}

func (senderProof) Name() string { return "auth" }
func (senderProof) Stage() Stage { return Content }

var errNoAnswer = errors.New("DNS gave no answer")

func (senderProof) Run(_ context.Context, m *Mail) (r Result) {
	if m.dns.auth == nil {
		return r
	}
	auth := m.dns.auth.Finish(m.Now, rand.IntN(100))
	m.Auth, m.FromProven = auth, auth.Proven
	if auth.SPF == spf.TempError || auth.DKIM == dkim.TempError || auth.DMARC == senderauth.TempError {
		r.Unknown = errNoAnswer
	}
	r.Hits = highest(m.Signals, proofFailures(m, auth))
	return r
}

// proofFailures returns a hit for each signal that is on and applies, the gravest first.
func proofFailures(m *Mail, auth *senderauth.Results) (hits []model.Hit) {
	add := func(signal, place, domain, format string, args ...any) {
		if m.Signals.IsOn(signal) {
			hits = append(hits, m.Signals.Hit(signal, place, domain, fmt.Sprintf(format, args...)))
		}
	}
	const unproven = "Neither SPF nor DKIM proves that it comes from %s, which asks that such mail be %s."
	switch auth.Disposition {
	case senderauth.Reject:
		add(signals.DMARCReject, "From header", auth.FromDomain, unproven, auth.FromDomain, "refused")
	case senderauth.Quarantine:
		add(signals.DMARCQuarantine, "From header", auth.FromDomain, unproven, auth.FromDomain, "treated as spam")
	}
	switch auth.SPF {
	case spf.Fail:
		add(signals.SPFFail, "envelope sender", auth.SPFDomain, "By its SPF record, %s sends no mail from %s.", auth.SPFDomain, m.Client)
	case spf.SoftFail:
		add(signals.SPFSoftFail, "envelope sender", auth.SPFDomain,
			"By its SPF record, %s probably sends no mail from %s.", auth.SPFDomain, m.Client)
	}
	if auth.DKIM == dkim.Fail {
		s := auth.Signatures[slices.IndexFunc(auth.Signatures, func(s senderauth.Signature) bool { return s.Result == dkim.Fail })]
		add(signals.DKIMFail, "DKIM-Signature header", s.Domain, "Its DKIM signature by %s fails: %s.", s.Domain, s.Reason)
	}
	return hits
}

// highest keeps the hit with the highest score, since all tell of one fault.
// A shadow signal is shown beside it if it would have taken its place.
func highest(table signals.Table, hits []model.Hit) []model.Hit {
	if len(hits) < 2 {
		return hits
	}
	slices.SortStableFunc(hits, func(a, b model.Hit) int { return cmp.Compare(table[b.Name].Score, table[a.Name].Score) })
	if active := slices.IndexFunc(hits, func(hit model.Hit) bool { return !hit.Shadow }); active > 0 {
		return []model.Hit{hits[active], hits[0]}
	}
	return hits[:1]
}
