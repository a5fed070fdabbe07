package manage

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// CheckInput is the envelope under which a message is checked. Any field may be left out.
type CheckInput struct {
	IP    input.Field[string]   `field:"ip"`
	Helo  input.Field[string]   `field:"helo"`
	Login input.Field[string]   `field:"login"`
	From  input.Field[string]   `field:"from"`
	To    input.Field[[]string] `field:"to"`
}

// Checker judges messages without recording or charging anything.
type Checker struct {
	judge      *filter.Judge
	rules      *liverules.Snapshot
	now        time.Time
	envelope   filter.Envelope
	recipients []string
}

// Checker returns a Checker with the current rules.
func (s *Service) Checker(ctx context.Context, in CheckInput) (c Checker, err error) {
	c = Checker{judge: s.Judge(), now: s.Now()}
	c.envelope = filter.Envelope{Helo: strings.TrimSpace(in.Helo.Value), Login: in.Login.Value, From: envelopeAddress(ctx, "from", in.From.Value)}
	if address := strings.TrimSpace(in.IP.Value); address != "" {
		ip, err := netip.ParseAddr(address)
		if err != nil {
			return c, input.Invalid("ip", "ip must be an IP address, not %.60q", address)
		}
		c.envelope.IP = ip.Unmap().WithZone("")
	}
	for _, address := range in.To.Value {
		if address = envelopeAddress(ctx, "to", address); address != "" {
			c.recipients = append(c.recipients, address)
		}
	}
	s.syncClassifier(ctx)
	c.rules, err = s.Snapshot(ctx)
	return c, err
}

// envelopeAddress also takes an address as it is copied from a header, with a name before it.
func envelopeAddress(ctx context.Context, field, text string) string {
	address := strings.Trim(text, "<> ")
	if start := strings.LastIndexByte(address, '<'); start >= 0 && strings.HasSuffix(strings.TrimSpace(text), ">") {
		address = address[start+1:]
	}
	if address != "" && !strings.Contains(address, "@") {
		warning.Add(ctx, "%.60q in %s has no domain, so no rule or policy for an address applies to it.", address, field)
	}
	return address
}

// Check returns the verdict on a raw message, with its reasons.
func (c Checker) Check(ctx context.Context, raw []byte) (filter.Finding, error) {
	if len(bytes.TrimSpace(raw)) == 0 {
		return filter.Finding{}, input.Invalid("message", "message is empty")
	}
	return c.judge.Check(ctx, c.rules, c.now, c.envelope, c.recipients, raw), nil
}

// Snapshot returns the daemon's rules or, for a command, those that the daemon
// would have if it started now.
func (s *Service) Snapshot(ctx context.Context) (*liverules.Snapshot, error) {
	if s.Rules != nil {
		return s.Rules.Current(), nil
	}
	if current, err := s.isCurrent(ctx); err != nil {
		return nil, err
	} else if current {
		return liverules.Load(ctx, s.DB, s.Log)
	}
	var snapshot *liverules.Snapshot
	rehearsed := errors.New("roll back")
	err := s.DB.Tx(ctx, func(tx *store.Store) (err error) {
		rehearsal := *s
		rehearsal.DB = tx
		if err := rehearsal.Start(ctx); err != nil {
			return err
		}
		if snapshot, err = liverules.Load(ctx, tx, s.Log); err != nil {
			return err
		}
		return rehearsed
	})
	if errors.Is(err, rehearsed) {
		return snapshot, nil
	}
	return nil, err
}

// CandidateChecker returns a Checker with one badword as its only rule. The word is not stored.
func CandidateChecker(cfg config.Config, in BadwordInput, now time.Time) (Checker, error) {
	candidate, err := in.AsWritten().Badword()
	if err != nil {
		return Checker{}, err
	}
	builder := rules.NewBuilder()
	if err := builder.AddWord(liverules.Word(candidate)); err != nil {
		return Checker{}, err
	}
	judge := filter.NewJudge(cfg)
	judge.Checks = []check.Check{check.Badwords{}}
	return Checker{judge: judge, rules: liverules.Only(builder.Build()), now: now}, nil
}
