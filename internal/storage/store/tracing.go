package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// mostToWeigh bounds the rows that are read to trace or count one complaint.
const mostToWeigh = 1000

// ByMessageID returns the send records with a Message-ID, oldest first. It
// returns none if more than one sender has used it, and then reports it as shared.
// Beside a login's record, that of a program or a client is left out: it has passed the mail on.
func (s SendStore) ByMessageID(ctx context.Context, messageID string) (sends []model.Send, shared bool, err error) {
	for _, kind := range []struct{ sender, where string }{
		{"login", " FROM sends WHERE message_id = ? AND login <> ''"},
		{"CASE WHEN program = '' THEN ip_address ELSE program END", " FROM sends WHERE message_id = ? AND login = ''"},
	} {
		senders, err := one[int](ctx, s, "SELECT COUNT(DISTINCT "+kind.sender+")"+kind.where, messageID)
		if err != nil || senders > 1 {
			return nil, senders > 1, err
		}
		if senders == 1 {
			sends, err = all[model.Send](ctx, s, "SELECT *"+kind.where+" ORDER BY id LIMIT ?", messageID, mostToWeigh)
			return sends, false, err
		}
	}
	return nil, false, nil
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

// Strike is a complaint that counts against an own sender.
type Strike struct {
	ComplaintID int64              `db:"id"`
	SendID      int64              `db:"send_id"`
	Recipients  model.List[string] `db:"recipients"`
}

// StrikesOfSend returns all that has counted against one message, forgiven or not.
func (s ComplaintStore) StrikesOfSend(ctx context.Context, sendID int64) ([]Strike, error) {
	return all[Strike](ctx, s, "SELECT id, send_id, recipients FROM complaints WHERE send_id = ? AND counted = 1", sendID)
}

// Strikes returns what has counted against a sender, under any of its spellings, after a time and
// is not forgiven, newest first. Those of observe mode are counted apart.
func (s ComplaintStore) Strikes(ctx context.Context, key string, spellings []string, after model.Time, observed model.Flag) ([]Strike, error) {
	if len(spellings) == 0 {
		return nil, nil
	}
	w := s.where().oneOf(complaintColumn(key), spellings).add("created_at > ? AND counted = 1 AND forgiven = 0 AND observed = ?", after, observed)
	return all[Strike](ctx, s, "SELECT id, send_id, recipients FROM complaints"+w.String()+" ORDER BY id DESC LIMIT ?", append(w.args, mostToWeigh)...)
}

// ObservedLogins returns the logins with at least so many strikes in observe mode after a time, the worst first.
func (s ComplaintStore) ObservedLogins(ctx context.Context, after model.Time, strikes, limit int) ([]string, error) {
	return all[string](ctx, s, `SELECT login FROM complaints WHERE created_at > ? AND counted = 1 AND forgiven = 0 AND observed = 1 AND login <> ''
		GROUP BY login HAVING COUNT(*) >= ? ORDER BY COUNT(*) DESC, login LIMIT ?`, after, strikes, limit)
}

// ForgiveComplaints starts a sender's count afresh.
func (r *RuleTx) ForgiveComplaints(ctx context.Context, sender model.Sender) (forgiven int64, err error) {
	return r.exec(ctx, "UPDATE complaints SET forgiven = 1 WHERE "+complaintColumn(sender.Key)+" = ? AND counted = 1 AND forgiven = 0", sender.Value)
}

// complaintColumn returns the column of complaints that names a sender of this kind.
func complaintColumn(key string) string {
	switch key {
	case model.ProgramKey:
		return "program"
	case model.IPKey:
		return "own_client"
	}
	return "login"
}
