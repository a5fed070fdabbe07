package store

import (
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// This file sums up send records. A HeldFilter names their sender.

func (s SendStore) of(sender HeldFilter, since model.Time) *where {
	return HeldStore(s).matching(sender).between("created_at", since, model.Time{})
}

// Latest returns a sender's last send records, newest first.
func (s SendStore) Latest(ctx context.Context, sender HeldFilter, limit int) ([]model.Send, error) {
	return pageOf[model.Send](ctx, s, "sends", s.of(sender, model.Time{}), "created_at DESC, id DESC", Page{Limit: limit})
}

// HourOfSends is how many messages were sent in one hour.
type HourOfSends struct {
	Hour     model.Time `db:"hour" json:"hour"`
	Messages int64      `db:"messages" json:"messages"`
}

// Hourly counts a sender's messages in each hour that has any, oldest first.
func (s SendStore) Hourly(ctx context.Context, sender HeldFilter, since model.Time) ([]HourOfSends, error) {
	w := s.of(sender, since)
	hours, err := all[HourOfSends](ctx, s, "SELECT MIN(created_at) AS hour, COUNT(*) AS messages FROM sends"+w.String()+
		" GROUP BY SUBSTR(created_at, 1, 13) ORDER BY 1", w.args...)
	for i := range hours {
		hours[i].Hour = model.At(hours[i].Hour.Truncate(time.Hour))
	}
	return hours, err
}

// SendsFrom sums up the messages of one sender, or from one address or network.
type SendsFrom struct {
	Login    string     `db:"login"`
	Program  string     `db:"program"`
	IP       string     `db:"client"`
	Messages int64      `db:"messages"`
	First    model.Time `db:"first_at"`
	Last     model.Time `db:"last_at"`
}

const sendTotals = "COUNT(*) AS messages, MIN(created_at) AS first_at, MAX(created_at) AS last_at FROM sends"

// ByClient sums up a sender's messages for each address that they came from.
func (s SendStore) ByClient(ctx context.Context, sender HeldFilter, since model.Time) ([]SendsFrom, error) {
	w := s.of(sender, since)
	return all[SendsFrom](ctx, s, "SELECT ip_address AS client, "+sendTotals+w.String()+" GROUP BY ip_address", w.args...)
}

// BySender sums up the messages of each spelling of each own sender.
func (s SendStore) BySender(ctx context.Context, since model.Time) ([]SendsFrom, error) {
	return all[SendsFrom](ctx, s, "SELECT login, program, CASE WHEN login = '' AND program = '' THEN ip_address ELSE '' END AS client, "+
		sendTotals+" WHERE created_at >= ? GROUP BY 1, 2, 3", since)
}

// About lists the complaints that were traced to a sender, under any of its spellings, newest first.
func (s ComplaintStore) About(ctx context.Context, key string, spellings []string, page Page) (Listing[Complaint], error) {
	marks, args := placeholders(spellings)
	return list[Complaint](ctx, s, "complaints", s.where().add(complaintColumn(key)+" IN "+marks, args...), newestFirst, page)
}
