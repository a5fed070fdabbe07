package daemon

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/milter"
)

func (d *Daemon) newMilter() *milter.Server {
	policy := &filter.Filter{Judge: d.services.Rules.Judge(), Rules: d.rules.Current, Limiter: d.limiter, Ledger: d.ledger, Now: d.now, Log: d.log}
	policy.Inbox = d.newInbox()
	policy.Observe = d.mail.Observe
	onError := milterAction(model.Action(d.config.OnError))
	if d.config.Mode == "observe" {
		onError = milter.Accept
	}
	limits := d.config.Milter
	return milter.NewServer(milterFilter{policy}, milter.Options{
		MaxMessageSize: limits.MaxMessageSize, MaxHeaderSize: limits.MaxHeaderSize, MemoryBudget: limits.MemoryBudget,
		MaxConnections: limits.MaxConnections, IdleTimeout: limits.IdleTimeout,
		SpoolDir: d.config.DataDir, OnError: onError, Log: d.log,
	})
}

// milterFilter joins the protocol to the policy, so that neither imports the other.
type milterFilter struct{ filter *filter.Filter }

func (m milterFilter) Begin(e milter.Envelope) milter.Transaction {
	return milterTransaction{m.filter.Begin(context.Background(), filter.Envelope{
		IP: e.ClientIP, Helo: e.Helo, Login: e.Login, From: e.From, Local: e.Local, DaemonName: e.DaemonName, Splits: e.DeferredRecipients,
	})}
}

type milterTransaction struct{ transaction *filter.Transaction }

func (m milterTransaction) Recipient(address string) milter.Verdict {
	return milterVerdict(m.transaction.Recipient(address))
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
