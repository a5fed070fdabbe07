package store

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// countSends adds new send records to the totals of each login and day.
func (s SendStore) countSends(ctx context.Context, sends []model.Send) error {
	type key struct {
		login string
		day   model.Time
	}
	totals := map[key]int{}
	for _, send := range sends {
		if send.Login != "" {
			totals[key{send.Login, model.At(send.CreatedAt.Truncate(24 * time.Hour))}]++
		}
	}
	// In one order on every node, so that they do not deadlock.
	inOrder := func(a, b key) int { return cmp.Or(cmp.Compare(a.login, b.login), a.day.Compare(b.day.Time)) }
	for _, k := range slices.SortedFunc(maps.Keys(totals), inOrder) {
		_, err := s.exec(ctx, "INSERT INTO send_counts (day, login, total) VALUES (?, ?, ?) "+s.onConflict("login, day")+" total = total + ?",
			k.day, k.login, totals[k], totals[k])
		if err != nil {
			return err
		}
	}
	return nil
}

// PruneCounts removes the totals of the oldest day, if it began before a time.
func (s SendStore) PruneCounts(ctx context.Context, before model.Time) (int, error) {
	oldest, err := all[string](ctx, s, "SELECT day FROM send_counts WHERE day < ? ORDER BY day LIMIT 1", before)
	if err != nil || len(oldest) == 0 {
		return 0, err
	}
	var removed int64
	err = s.inTx(ctx, func(tx *Store) (err error) {
		removed, err = tx.exec(ctx, "DELETE FROM send_counts WHERE day = ?", oldest[0])
		return err
	})
	return int(removed), err
}

// CountAbuses counts the reports that have arrived since a time.
func (s ComplaintStore) CountAbuses(ctx context.Context, since model.Time) (int64, error) {
	return s.count(ctx, "complaints", s.where().add("created_at >= ? AND recognized_as <> ?", since, Unrecognized))
}

// LoginComplaints is what a login has sent, and the complaints that counted against it.
type LoginComplaints struct {
	Login      string `db:"login" json:"login"`
	Complaints int64  `db:"complaints" json:"complaints"`
	Messages   int64  `db:"messages" json:"messages"`
}

// ByLogin returns the logins with the most complaints since the start of a day.
func (s ComplaintStore) ByLogin(ctx context.Context, day model.Time, limit int) ([]LoginComplaints, error) {
	return all[LoginComplaints](ctx, s, `SELECT login, complaints,
		(SELECT COALESCE(SUM(total), 0) FROM send_counts n WHERE n.login = worst.login AND n.day >= ?) AS messages
		FROM (SELECT login, COUNT(*) AS complaints FROM complaints WHERE created_at >= ? AND counted = 1 AND login <> ''
			GROUP BY login ORDER BY COUNT(*) DESC, login LIMIT ?) worst
		ORDER BY complaints DESC, login`, day, day, limit)
}
