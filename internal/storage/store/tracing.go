package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// mostToWeigh bounds the rows that are read to trace or count one complaint.
const mostToWeigh = 1000

// ByMessageID returns the send records with a Message-ID, oldest first. It
// returns none if more than one login has used it, and then reports it as shared.
func (s SendStore) ByMessageID(ctx context.Context, messageID string) (sends []model.Send, shared bool, err error) {
	logins, err := one[int](ctx, s, "SELECT COUNT(DISTINCT login) FROM sends WHERE message_id = ?", messageID)
	if err != nil || logins != 1 {
		return nil, logins > 1, err
	}
	sends, err = all[model.Send](ctx, s, "SELECT * FROM sends WHERE message_id = ? ORDER BY id LIMIT ?", messageID, mostToWeigh)
	return sends, false, err
}

// sendIsKnown holds for a sought complaint c whose send record has turned up.
const sendIsKnown = `(trace <> '' AND EXISTS (SELECT 1 FROM sends s WHERE s.trace = c.trace)
	OR held = 0 AND message_id <> '' AND EXISTS (SELECT 1 FROM sends s WHERE s.message_id = c.message_id))`

// ToRetrace returns the ids of sought complaints: those
// whose send record has turned up, and those held since a time or longer.
func (s ComplaintStore) ToRetrace(ctx context.Context, heldSince model.Time) ([]int64, error) {
	return all[int64](ctx, s, `SELECT id FROM complaints c WHERE sought_since IS NOT NULL
		AND (held = 1 AND sought_since <= ? OR `+sendIsKnown+`) ORDER BY sought_since, id`, heldSince)
}

// StopSeeking gives up on a batch of complaints that have been sought in vain since before a time.
func (s ComplaintStore) StopSeeking(ctx context.Context, before model.Time) error {
	ids, err := all[int64](ctx, s, "SELECT id FROM complaints c WHERE sought_since < ? AND held = 0 AND NOT "+sendIsKnown+" LIMIT ?", before, keysPerStatement)
	if err != nil || len(ids) == 0 {
		return err
	}
	return s.inTx(ctx, func(tx *Store) error {
		marks, args := placeholders(ids)
		_, err := tx.exec(ctx, "UPDATE complaints SET sought_since = NULL WHERE id IN "+marks, args...)
		return err
	})
}

// Strike is a complaint that counts against a login.
type Strike struct {
	ComplaintID int64              `db:"id"`
	SendID      int64              `db:"send_id"`
	Recipients  model.List[string] `db:"recipients"`
}

// StrikesOfSend returns all that has counted against one message, forgiven or not.
func (s ComplaintStore) StrikesOfSend(ctx context.Context, sendID int64) ([]Strike, error) {
	return all[Strike](ctx, s, "SELECT id, send_id, recipients FROM complaints WHERE send_id = ? AND counted = 1", sendID)
}

// Strikes returns what has counted against a login, under any of its spellings, after a time and
// is not forgiven, newest first. Those of observe mode are counted apart.
func (s ComplaintStore) Strikes(ctx context.Context, spellings []string, after model.Time, observed model.Flag) ([]Strike, error) {
	if len(spellings) == 0 {
		return nil, nil
	}
	w := s.where().oneOf("login", spellings).add("created_at > ? AND counted = 1 AND forgiven = 0 AND observed = ?", after, observed)
	return all[Strike](ctx, s, "SELECT id, send_id, recipients FROM complaints"+w.String()+" ORDER BY id DESC LIMIT ?", append(w.args, mostToWeigh)...)
}

// ObservedLogins returns the logins with at least so many strikes in observe mode after a time, the worst first.
func (s ComplaintStore) ObservedLogins(ctx context.Context, after model.Time, strikes, limit int) ([]string, error) {
	return all[string](ctx, s, `SELECT login FROM complaints WHERE created_at > ? AND counted = 1 AND forgiven = 0 AND observed = 1
		GROUP BY login HAVING COUNT(*) >= ? ORDER BY COUNT(*) DESC, login LIMIT ?`, after, strikes, limit)
}

// ForgiveComplaints starts a login's count afresh.
func (r *RuleTx) ForgiveComplaints(ctx context.Context, login string) (forgiven int64, err error) {
	return r.exec(ctx, "UPDATE complaints SET forgiven = 1 WHERE login = ? AND counted = 1 AND forgiven = 0", login)
}
