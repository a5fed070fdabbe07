package daemon

import (
	"context"
	"sync/atomic"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/web/services"
	"github.com/mailkeep/mailkeep/milter"
)

// newFilter is called at the start and at each reload.
func (d *Daemon) newFilter(s services.Services) *filter.Filter {
	f := &filter.Filter{
		Judge: s.Rules.Judge(), Rules: d.rules.Current, Limiter: d.limiter, Node: d.node, Now: d.now, Log: d.log,
		Recorder: d.recorder, Inbox: d.newInbox(s.Complaints), Held: d.recorder.Held, Observe: d.mail.Observe,
		Watch: &filter.Watch{Engine: d.conduct.Load, Alarm: d.recorder.Alarm, Bounce: d.recorder.Bounce},
	}
	if s.Config.Messages.Log {
		f.Messages = d.recorder.Message
	}
	return f
}

func onError(cfg config.Config) milter.Action {
	if cfg.Mode == "observe" {
		return milter.Accept
	}
	return milterAction(model.Action(cfg.OnError))
}

func (d *Daemon) newMilter() *milter.Server {
	limits := d.config.Milter
	return milter.NewServer(milterFilter{&d.current}, milter.Options{
		MaxMessageSize: limits.MaxMessageSize, MaxHeaderSize: limits.MaxHeaderSize, MemoryBudget: limits.MemoryBudget,
		MaxConnections: limits.MaxConnections, IdleTimeout: limits.IdleTimeout,
		SpoolDir: d.config.DataDir, ExactHeaders: d.dns != nil, ReportRefusals: true, Log: d.log,
	})
}

// milterFilter joins package milter to package filter, so that neither imports the other.
type milterFilter struct{ current *atomic.Pointer[configured] }

func (m milterFilter) Begin(e milter.Envelope) milter.Transaction {
	return milterTransaction{m.current.Load().filter.Begin(context.Background(), filterEnvelope(e))}
}

var _ milter.FaultObserver = milterFilter{}

// Faulted relies on the two packages' equal names for the actions.
func (m milterFilter) Faulted(f milter.Fault) {
	m.current.Load().filter.Faulted(filterEnvelope(f.Envelope), f.QueueID, f.Recipients, model.Action(f.Action.String()))
}

func filterEnvelope(e milter.Envelope) filter.Envelope {
	return filter.Envelope{IP: e.ClientIP, Helo: e.Helo, Login: e.Login, From: e.From, Local: e.Local, DaemonName: e.DaemonName, Splits: e.DeferredRecipients}
}

type milterTransaction struct{ transaction *filter.Transaction }

func (m milterTransaction) Recipient(address string) milter.Verdict {
	return milterVerdict(m.transaction.Recipient(address))
}

func (m milterTransaction) RecipientRefused(r milter.Refusal) {
	m.transaction.RecipientRefused(r.Recipient, r.Status)
}

func (m milterTransaction) End(message milter.Message) milter.Verdict {
	return milterVerdict(m.transaction.End(filter.Message{QueueID: message.QueueID, Raw: message.Raw, OverLimit: message.OverLimit}))
}

func (m milterTransaction) Abort() { m.transaction.Abort() }

func milterVerdict(v filter.Verdict) milter.Verdict {
	verdict := milter.Verdict{Action: milterAction(v.Action), Status: v.Status, Text: v.Text, RemoveHeaders: v.RemoveHeaders}
	for _, header := range v.AddHeaders {
		verdict.AddHeaders = append(verdict.AddHeaders, milter.Header(header))
	}
	for _, header := range v.PrependHeaders {
		verdict.PrependHeaders = append(verdict.PrependHeaders, milter.Header(header))
	}
	for _, instance := range v.RemoveInstances {
		verdict.RemoveInstances = append(verdict.RemoveInstances, milter.HeaderInstance(instance))
	}
	return verdict
}

func milterAction(action model.Action) milter.Action {
	switch action {
	case model.Quarantine:
		return milter.Quarantine
	case model.Defer:
		return milter.Defer
	case model.Reject:
		return milter.Reject
	}
	return milter.Accept
}
