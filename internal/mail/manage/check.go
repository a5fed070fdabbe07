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
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// CheckInput is the envelope under which a message is checked. Both fields may be left out.
type CheckInput struct {
	IP   input.Field[string] `field:"ip"`
	From input.Field[string] `field:"from"`
}

// Checker judges messages without recording or charging anything.
type Checker struct {
	Judge filter.Judge
	ip    netip.Addr
	from  string
}

// Checker returns a Checker with the current rules.
func (s *Service) Checker(ctx context.Context, in CheckInput) (Checker, error) {
	checker := Checker{from: strings.Trim(in.From.Value, "<> ")}
	if address := strings.TrimSpace(in.IP.Value); address != "" {
		ip, err := netip.ParseAddr(address)
		if err != nil {
			return checker, input.Invalid("ip", "ip must be an IP address, not %.60q", address)
		}
		checker.ip = ip.Unmap()
	}
	snapshot, err := s.snapshot(ctx)
	if err != nil {
		return checker, err
	}
	checker.Judge = filter.NewJudge(s.Config, snapshot.Rules, s.Now())
	return checker, nil
}

// Check returns the verdict on a raw message, with its reasons.
func (c Checker) Check(raw []byte) (filter.Finding, error) {
	if len(bytes.TrimSpace(raw)) == 0 {
		return filter.Finding{}, input.Invalid("message", "message is empty")
	}
	return c.Judge.Check(c.ip, c.from, raw), nil
}

// snapshot returns the daemon's rules or, for a command, those that the daemon
// would have if it started now.
func (s *Service) snapshot(ctx context.Context) (*liverules.Snapshot, error) {
	if s.Rules != nil {
		return s.Rules.Current(), nil
	}
	if started, err := s.Started(ctx); err != nil {
		return nil, err
	} else if started || !s.Config.Rules.Starter {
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
	return Checker{Judge: filter.NewJudge(cfg, builder.Build(), now)}, nil
}
