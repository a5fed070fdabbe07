package filter

import (
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// Postfix tells a milter nothing of who ran sendmail(1). A few lines in master.cf
// (docs/postfix.md) pass the uid on in a header, and mark such mail with a daemon name.
const (
	UIDHeader       = "X-Mailkeep-Uid"
	LocalDaemonName = "mailkeep-local"
)

// readOrigin learns from the headers what the envelope could not say of who sent the mail.
func (r *review) readOrigin(ctx context.Context) {
	switch {
	case r.relayed:
		hop, _ := r.Site.RealClient(r.received())
		r.mail.Client, r.mail.Helo = hop.IP, hop.Helo
	case !r.envelope.Local:
		return
	case r.isPostfixBounce():
		r.bounce = true
		return
	default:
		r.mail.Program = r.program()
		if r.Site.IsForwarder(r.mail.Program) {
			r.own, r.mail.Program, r.mail.Client, r.mail.Helo = false, "", netip.Addr{}, ""
		}
	}
	r.start(ctx)
}

// received leaves the headers undecoded, or an encoded word in a HELO could spell out a forged hop.
func (r *review) received() (headers []string) {
	for name, value := range r.mail.Message.Fields() {
		if strings.EqualFold(name, "Received") {
			headers = append(headers, value)
		}
	}
	return headers
}

// program believes the first header alone, since the program can write later ones.
func (r *review) program() string {
	uid := r.mail.Message.Header(UIDHeader)
	if r.envelope.DaemonName != LocalDaemonName || uid == "" || len(uid) > 10 || strings.Trim(uid, "0123456789") != "" {
		return model.UnknownProgram
	}
	return uid
}

// isPostfixBounce recognises a delivery report that Postfix made itself. To refuse one
// would make pickup try the message that caused it for ever.
func (r *review) isPostfixBounce() bool {
	fromPostfix := r.envelope.From == "" || strings.HasPrefix(r.envelope.From, "double-bounce@")
	contentType := strings.ToLower(r.mail.Message.Header("Content-Type"))
	isReport := strings.HasPrefix(contentType, "multipart/report") && strings.Contains(contentType, "delivery-status")
	return fromPostfix && isReport && r.envelope.DaemonName != LocalDaemonName
}

// direction returns that of the message, as far as its recipients are known.
func (r *review) direction() model.Direction {
	switch {
	case !r.own:
		return model.Incoming
	case len(r.recipients) == 0 || slices.ContainsFunc(r.recipients, func(to recipient) bool { return !r.Site.Owns(to.address) }):
		return model.Outgoing
	}
	return model.Internal
}

// isFeedbackAddress reports whether complaints arrive at an address.
func (j *Judge) isFeedbackAddress(address string) bool {
	local, domain := splitAddress(address)
	for _, pattern := range j.Config.Feedback.Addresses {
		wantLocal, wantDomain := splitAddress(pattern)
		if (wantLocal == "*" || wantLocal == local) && (wantDomain == "*" || wantDomain == domain) {
			return true
		}
	}
	return false
}

// isExempt reports whether mail to an address is never refused for its content or by a list.
// RFC 5321 section 4.5.1 keeps the postmaster reachable for everyone, and complaints quote spam.
func (r *review) isExempt(address string) bool {
	local, _ := splitAddress(address)
	return r.login() == "" && (local == "postmaster" || r.isFeedbackAddress(address))
}

func (r *review) allExempt() bool {
	anyTaken := false
	for _, to := range r.recipients {
		if !to.blocked && !r.isExempt(to.address) {
			return false
		}
		anyTaken = anyTaken || !to.blocked
	}
	return anyTaken
}

func splitAddress(address string) (local, domain string) {
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return strings.ToLower(address), ""
	}
	return strings.ToLower(address[:at]), site.DomainOf(address)
}
