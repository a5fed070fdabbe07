package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
)

// within returns the FROM and WHERE of a statement on the matching rows of a scope.
func (q *search) within(s scope) string {
	byID := " NOT INDEXED"
	if q.isMySQL() {
		byID = " FORCE INDEX (PRIMARY)"
	}
	w := where{conditions: append([]string{s.String()}, q.sql.conditions...)}
	return " FROM " + q.index.table + byID + w.String()
}

func (q *search) countIn(ctx context.Context, s scope) (int, error) {
	if s.size == 0 {
		return 0, nil
	}
	return one[int](ctx, q, "SELECT COUNT(*)"+q.within(s), q.sql.args...)
}

// settle counts the doubtful rows of a part, so that it has none left.
func (q *search) settle(ctx context.Context, p *part) error {
	n, err := q.countIn(ctx, p.doubtful)
	p.sure, p.doubtful, p.sample = p.sure+n, scope{}, nil
	return err
}

// latestStored returns a page of the matching ids, the highest first.
func (q *search) latestStored(ctx context.Context, parts []part, page Page) (ids []int64, err error) {
	for i := 0; i < len(parts) && len(ids) < page.Limit; i++ {
		p := &parts[i]
		if page.Offset > 0 {
			if err := q.settle(ctx, p); err != nil {
				return nil, err
			}
			if p.sure <= page.Offset {
				page.Offset -= p.sure
				continue
			}
		}
		wanted := Page{Limit: page.Limit - len(ids), Offset: page.Offset}
		more, err := all[int64](ctx, q, "SELECT id"+q.within(p.scope)+" ORDER BY id DESC LIMIT ? OFFSET ?", append(slices.Clip(q.sql.args), wanted.Limit, wanted.Offset)...)
		if err != nil {
			return nil, err
		}
		if isLastPage(len(more), wanted) {
			p.sure, p.doubtful, p.sample = wanted.Offset+len(more), scope{}, nil
		}
		ids, page.Offset = append(ids, more...), 0
	}
	return ids, nil
}

// latestCreated returns a page of the matching ids, newest first. Ids and times
// rise together only roughly, so it reads on until no part can hold a newer row.
func (q *search) latestCreated(ctx context.Context, parts []part, page Page) ([]int64, error) {
	type row struct {
		ID        int64      `db:"id"`
		CreatedAt model.Time `db:"created_at"`
	}
	var rows []row
	wanted := min(page.Offset, unknownSize) + min(page.Limit, unknownSize)
	for i := 0; i < len(parts) && page.Limit > 0; i++ {
		p := &parts[i]
		if len(rows) == wanted && !p.newest.IsZero() && !p.newest.After(rows[wanted-1].CreatedAt.Time) {
			continue
		}
		more, err := all[row](ctx, q, "SELECT id, created_at"+q.within(p.scope)+" ORDER BY created_at DESC, id DESC LIMIT ?", append(slices.Clip(q.sql.args), wanted)...)
		if err != nil {
			return nil, err
		}
		if len(more) < wanted {
			p.sure, p.doubtful, p.sample = len(more), scope{}, nil
		}
		if rows = append(rows, more...); len(rows) >= wanted || i == len(parts)-1 {
			slices.SortFunc(rows, func(a, b row) int { return cmp.Or(b.CreatedAt.Compare(a.CreatedAt.Time), cmp.Compare(b.ID, a.ID)) })
			rows = rows[:min(len(rows), wanted)]
		}
	}
	var ids []int64
	for _, r := range Slice(rows, page).Rows {
		ids = append(ids, r.ID)
	}
	return ids, nil
}

// total counts the matching rows. If a text seems to stand in very many, it reads only a
// sample of those, and warns. Where few of the sample match, it reads them all.
func (q *search) total(ctx context.Context, parts []part) (int64, error) {
	const mostCounted, leastShare = 15_000, 0.1
	var likely int
	var sample []int64
	for _, p := range parts {
		if !p.mustBeRead() {
			likely, sample = likely+p.doubtful.size, append(sample, p.sample...)
		}
	}
	share, estimating := 0.0, false
	if likely > mostCounted {
		var few scope
		for i := 0; i < len(sample); i += 1 + len(sample)/1000 {
			few.ids, few.size = append(few.ids, sample[i]), few.size+1
		}
		n, err := q.countIn(ctx, few)
		if err != nil {
			return 0, err
		}
		share = float64(n) / float64(few.size)
		estimating = share >= leastShare
	}

	total := 0
	for _, p := range parts {
		if !estimating || p.mustBeRead() {
			if err := q.settle(ctx, &p); err != nil {
				return 0, err
			}
		}
		total += p.sure
	}
	if estimating {
		total += int(share * float64(likely))
		warning.Add(ctx, "The text stands in so many rows that their total is an estimate. The rows shown are exact.")
	}
	return int64(total), nil
}

// scanAfter passes the matching ids above one to visit, a few at a time and in
// ascending order. It reads every row, and returns the id up to which it has.
func (q *search) scanAfter(ctx context.Context, after int64, visit func(ids []int64) error) (int64, error) {
	last, err := lastID(ctx, q, q.index.table)
	if err != nil {
		return after, err
	}
	for after < last {
		first, err := one[int64](ctx, q, "SELECT COALESCE(MIN(id), ?) FROM "+q.index.table+" WHERE id > ?", last, after)
		if err != nil {
			return after, err
		}
		stretch := scope{first: first, last: min(first+blockRows-1, last)}
		ids, err := all[int64](ctx, q, "SELECT id"+q.within(stretch)+" ORDER BY id", q.sql.args...)
		if err != nil {
			return after, err
		}
		for chunk := range slices.Chunk(ids, keysPerStatement) {
			if err := visit(chunk); err != nil {
				return after, err
			}
			after = chunk[len(chunk)-1]
		}
		after = stretch.last
	}
	return after, nil
}
