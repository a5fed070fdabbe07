package filter

import (
	"crypto/rand"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// The headers that mailkeep adds.
const (
	ScoreHeader = "X-Mailkeep-Score"
	SpamHeader  = "X-Spam-Flag"
	TraceHeader = "X-Mailkeep-Trace"
)

// pass returns the verdict on mail that is taken, with its headers.
func (t *Transaction) pass(o outcome, action model.Action) Verdict {
	verdict := Verdict{Action: action, RemoveHeaders: append([]string{ScoreHeader, UIDHeader}, t.set.Quotas.HeadersToRemove(t.limited())...)}
	t.setAuthResults(&verdict)
	if action == model.Quarantine {
		verdict.Text = "held by mailkeep, reference " + t.reference
	}
	if t.own {
		trace := t.recordSend(o)
		// Until the operator has said whose mail is ours, that of sendmail may well be other people's.
		if t.mail.Program != model.UnknownProgram || t.Site.HasDomains() {
			verdict.replace(TraceHeader, trace)
		}
	}
	if !t.showsScore(o.Direction) {
		return verdict
	}
	verdict.AddHeaders = append(verdict.AddHeaders, Header{ScoreHeader, strconv.FormatFloat(o.Score, 'f', -1, 64)})
	if o.byRules.taken() != model.Accept { // mail that is held only for a limit is no spam
		verdict.replace(SpamHeader, "YES")
	} else if !t.own && !bool(o.Observed) && t.Config.Site.ForeignFlags == "remove" {
		verdict.RemoveHeaders = append(verdict.RemoveHeaders, SpamHeader)
	}
	return verdict
}

// showsScore keeps the score and the flag off mail that would carry them to strangers.
// Until the site's domains are named, only a login's mail is known to be such.
func (t *Transaction) showsScore(direction model.Direction) bool {
	if t.Site.HasDomains() {
		return direction != model.Outgoing
	}
	return t.login() == ""
}

func (v *Verdict) replace(name, value string) {
	v.RemoveHeaders, v.AddHeaders = append(v.RemoveHeaders, name), append(v.AddHeaders, Header{name, value})
}

// recordSend returns the trace of a new send record. It is 128 random bits and
// means nothing without that record, so it can be neither forged nor read.
func (t *Transaction) recordSend(o outcome) string {
	send := model.Send{
		Trace: rand.Text(), Login: t.login(), Program: t.mail.Program, Sender: t.envelope.From, IP: t.clientAddress(),
		MessageID: strings.Trim(t.mail.Message.MessageID, "<> "), QueueID: o.queueID, CreatedAt: model.At(t.filter.Now()),
	}
	for _, to := range t.recipients {
		send.Recipients = append(send.Recipients, to.address)
	}
	t.filter.Recorder.Send(send)
	return send.Trace
}
