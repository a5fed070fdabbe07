package hostreport

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// Host is a reported host, as of its latest report.
type Host struct {
	store.HostSummary
	Status Status `json:"status"`
}

// Query filters a listing of hosts.
type Query struct {
	input.Search
	Status input.Field[string] `field:"status"`
}

// Hosts lists each reported host once, the last reported first.
func (s *Service) Hosts(ctx context.Context, q Query, page store.Page) (store.Listing[Host], error) {
	var problems input.Problems
	wanted := Status(strings.ToUpper(input.Choice(&problems, "status", q.Status, "pending", "banned", "ignore", "unbanned")))
	listing := store.Listing[Host]{Rows: []Host{}}
	if err := problems.Err(); err != nil {
		return listing, err
	}
	s.Rules.SyncRules(ctx)
	err := s.DB.HostReports.EachReportedHost(ctx, q.Text(), func(summary store.HostSummary) error {
		host := Host{summary, s.status(summary.ReportedHost)}
		if wanted != "" && host.Status != wanted {
			return nil
		}
		if listing.Total++; listing.Total > int64(page.Offset) && len(listing.Rows) < page.Limit {
			listing.Rows = append(listing.Rows, host)
		}
		return nil
	})
	return listing, err
}

// Host returns one reported host.
func (s *Service) Host(ctx context.Context, id int64) (Host, error) {
	summary, err := s.DB.HostReports.ReportedHost(ctx, id)
	if err != nil {
		return Host{}, err
	}
	s.Rules.SyncRules(ctx)
	return Host{summary, s.status(summary.ReportedHost)}, nil
}

// Verdict is an admin's word on a host.
type Verdict struct {
	Status input.Field[string] `field:"status"` // BANNED or IGNORE
}

// Decide bans or ignores a host, in all of its reports.
func (s *Service) Decide(ctx context.Context, actor access.Actor, id int64, v Verdict) (Host, error) {
	if err := actor.MayWrite(); err != nil {
		return Host{}, err
	}
	var problems input.Problems
	wanted := Status(strings.ToUpper(input.OneOf(&problems, "status", v.Status.Value, "banned", "ignore")))
	if err := problems.Err(); err != nil {
		return Host{}, err
	}
	host, err := s.Host(ctx, id)
	if err != nil {
		return host, err
	}
	name := host.Hostname
	if why := s.spared(name); wanted == Banned && why != "" {
		return host, input.Invalid("status", "status cannot be BANNED: %s is %s", name, why)
	}
	if entry, blocked := s.blockOf(name); wanted == Ignore && blocked {
		return host, input.Invalid("status", "status cannot be IGNORE while blocklist entry %d, %s, covers %s", entry.ID, entry.Value, name)
	}
	err = s.Rules.ChangeRules(ctx, actor, func(tx *store.RuleTx) (err error) {
		change := access.Change{Action: "ban", Object: "reported host", ID: id, Details: HostStatus{name, wanted}}
		if wanted == Banned {
			err = s.ban(ctx, tx, actor, name, host.Report)
		} else {
			change.Action, err = "ignore", tx.HostReports.DecideHost(ctx, name, store.Ignored)
		}
		if err != nil {
			return err
		}
		return actor.Audit(ctx, tx.Store, s.Now(), change)
	})
	if err != nil {
		return host, err
	}
	return s.Host(ctx, id)
}

// ban sees to it that links to a host are refused, and takes nothing from any entry in force.
func (s *Service) ban(ctx context.Context, tx *store.RuleTx, actor access.Actor, host, reportID string) error {
	if err := tx.HostReports.DecideHost(ctx, host, store.Banned); err != nil {
		return err
	}
	wider, blocked := s.blockOf(host)
	holdsAlways := wider.Expires.IsZero() && wider.Scope == rules.Scope{} && wider.Feed == 0
	if blocked && wider.Value != host && holdsAlways {
		return nil
	}
	e, err := tx.Rules.EntryLike(ctx, store.Blocklist, host, store.RuleScope{})
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	in := manage.EntryInput{Entry: input.Of(host), AppliesTo: input.Of([]string{liverules.LinkRole}), Reason: input.Of("abuse report " + reportID)}
	if e.InForce(s.Now()) && !bool(e.Shadow) {
		if slices.Contains(e.AppliesTo, liverules.LinkRole) {
			return nil
		}
		in.Entry, in.Reason, in.ExpiresAt = input.Of(e.Entry), input.Of(e.Reason), input.Of(e.ExpiresAt.Time)
		in.AppliesTo.Value = append(in.AppliesTo.Value, e.AppliesTo...)
	}
	_, err = s.Rules.List(store.Blocklist).CreateWithin(ctx, tx, actor, in)
	return err
}
