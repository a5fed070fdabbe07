package store

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// This file lists threats by class and time alone. threat_counts tells how many
// there are and where they lie, so the cost does not grow with the log.

func (s ThreatStore) threatsByClass(ctx context.Context, f ThreatFilter, page Page) (Listing[int64], error) {
	if !f.Until.IsZero() && !f.From.Before(f.Until.Time) {
		return Listing[int64]{}, nil
	}
	classes, err := s.matchingClasses(ctx, f)
	if err != nil || len(classes) == 0 {
		return Listing[int64]{}, err
	}
	var listing Listing[int64]
	for _, class := range classes {
		listing.Total += class.Total
	}
	outside, err := s.outsideBounds(ctx, f)
	if listing.Total -= outside; err != nil || int64(page.Offset) >= listing.Total {
		return listing, err
	}
	page.Limit = min(page.Limit, int(listing.Total)-page.Offset)
	if f, page, err = s.skipHours(ctx, f, page); err != nil {
		return listing, err
	}

	const order = " ORDER BY created_at DESC, id DESC LIMIT ?"
	var heads []string
	var args []any
	for _, class := range classes {
		w := ThreatFilter{Type: class.Type, Severity: class.Severity, Action: class.Action, Blocked: &class.Blocked, From: f.From, Until: f.Until}.byClass(s, "created_at")
		heads = append(heads, "SELECT * FROM (SELECT id, created_at FROM threats"+s.byIndex("threats_class")+w.String()+order+") AS head")
		args = append(append(args, w.args...), page.Offset+page.Limit)
	}
	listing.Rows, err = all[int64](ctx, s, "SELECT id FROM ("+strings.Join(heads, " UNION ALL ")+") AS heads"+order+" OFFSET ?", append(args, page.Limit, page.Offset)...)
	return listing, err
}

type classCount struct {
	Type     string `db:"threat_type"`
	Severity string `db:"severity"`
	Action   string `db:"action"`
	Blocked  bool   `db:"blocked"`
	Total    int64  `db:"total"`
}

// matchingClasses counts each class of a filter, over all hours that the filter touches.
func (s ThreatStore) matchingClasses(ctx context.Context, f ThreatFilter) ([]classCount, error) {
	const class = "threat_type, severity, action, blocked"
	w := f.inWholeHours().byClass(s, "hour")
	classes, err := all[classCount](ctx, s, "SELECT "+class+", SUM(total) AS total FROM threat_counts"+w.String()+" GROUP BY "+class, w.args...)
	return slices.DeleteFunc(classes, func(c classCount) bool { return c.Total == 0 }), err
}

func (f ThreatFilter) inWholeHours() ThreatFilter {
	f.From = model.At(f.From.Truncate(time.Hour))
	if !f.Until.IsZero() {
		f.Until = model.At(f.Until.Add(time.Hour - time.Second).Truncate(time.Hour))
	}
	return f
}

// outsideBounds counts the threats that inWholeHours adds to a filter.
func (s ThreatStore) outsideBounds(ctx context.Context, f ThreatFilter) (int64, error) {
	wide := f.inWholeHours()
	before, err := s.countBetween(ctx, f, wide.From, f.From)
	if err != nil {
		return 0, err
	}
	after, err := s.countBetween(ctx, f, f.Until, wide.Until)
	return before + after, err
}

func (s ThreatStore) countBetween(ctx context.Context, f ThreatFilter, from, until model.Time) (int64, error) {
	if !from.Before(until.Time) {
		return 0, nil
	}
	f.From, f.Until = from, until
	return s.count(ctx, "threats"+s.byIndex("threats_time"), f.byClass(s, "created_at"))
}

// skipHours turns most of a long offset into an earlier end of the period.
func (s ThreatStore) skipHours(ctx context.Context, f ThreatFilter, page Page) (ThreatFilter, Page, error) {
	const shortOffset = 200
	if page.Offset <= shortOffset {
		return f, page, nil
	}
	wide := f.inWholeHours()
	w := wide.byClass(s, "hour")
	hours, err := all[ThreatCount](ctx, s, "SELECT hour, SUM(total) AS total FROM threat_counts"+w.String()+" GROUP BY hour ORDER BY hour DESC", w.args...)
	if err != nil {
		return f, page, err
	}
	tooLate, err := s.countBetween(ctx, f, f.Until, wide.Until)
	offset := int64(page.Offset) + tooLate
	for _, hour := range hours {
		if offset -= hour.Total; offset < 0 {
			break
		}
		f.Until, page.Offset = hour.Hour, int(offset)
	}
	return f, page, err
}
