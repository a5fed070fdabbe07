package filter

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/senderauth"
)

// weighInDoubt is weigh, but defers mail that is refused only because DNS failed to prove its sender.
// The bank's mail then comes again, and its policy lets it through.
func (r *review) weighInDoubt(ctx context.Context, a audience, scored []model.Hit, unreadable error) Finding {
	finding := r.weigh(ctx, a, scored, unreadable)
	if finding.Action != model.Reject || r.mail.Auth == nil || !r.mail.Auth.Undecided {
		return finding
	}
	r.mail.FromProven = true
	ifProven := r.weigh(ctx, a, scored, unreadable)
	r.mail.FromProven = false
	if !finding.Observed && ifProven.taken() != model.Reject {
		finding.Action, finding.awaitsProof = model.Defer, true
	}
	return finding
}

// setAuthResults adds our Authentication-Results, and removes those that pretend to be ours from any mail.
func (t *Transaction) setAuthResults(verdict *Verdict) {
	if t.DNS == nil {
		return
	}
	for _, index := range senderauth.Forgeries(t.mail.Raw, t.DNS.AuthID) {
		verdict.RemoveInstances = append(verdict.RemoveInstances, HeaderInstance{senderauth.HeaderName, index})
	}
	if t.mail.Auth != nil { // RFC 8601 section 4.1: it is a trace field, and goes on top
		verdict.PrependHeaders = append(verdict.PrependHeaders, Header{senderauth.HeaderName, t.mail.Auth.Header(t.DNS.AuthID)})
	}
}

// HeaderInstance is the Index-th header with a name, counting from 1.
type HeaderInstance struct {
	Name  string
	Index int
}
