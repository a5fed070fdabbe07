package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

func messageIndex() searchIndex {
	return searchIndex{
		table:    "messages",
		values:   []string{"action", "blocked", "direction", "threat_type", "severity", "reference", "queue_id", "ip_address"},
		texts:    []string{"sender", "header_from", "recipients", "login", "ip_address", "subject"},
		hasTerms: true,
	}
}

// A Role is what a name is to a message.
type Role byte

// The roles. Their numbers are stored.
const (
	AsSender Role = iota + 1
	AsRecipient
	AsLogin
	AsMessageID
)

// Term returns the term that finds a name in this role. The caller decides how names are spelled.
func (r Role) Term(name string) Term { return newTerm(byte(r), name) }

// TermsOf returns the terms by which a message is to be found.
type TermsOf func(model.Message) []Term

// storedMessage is a row of messages.
type storedMessage struct {
	model.Message
	Terms []byte `db:"terms"`
}

func (f TermsOf) row(m model.Message) storedMessage {
	terms := f(m)
	slices.Sort(terms)
	row := storedMessage{Message: m, Terms: make([]byte, 0, len(terms)*termBytes)}
	for _, term := range slices.Compact(terms) {
		row.Terms = term.appendTo(row.Terms)
	}
	return row
}

// NumberedMessage is a message on its way to the database.
type NumberedMessage struct {
	Run     string        `json:"run"`
	Number  int64         `json:"number"` // rises within a run
	Message model.Message `json:"message"`
}

// Record writes the messages that are not stored yet.
func (s MessageStore) Record(ctx context.Context, messages []NumberedMessage, terms TermsOf) error {
	if len(messages) == 0 {
		return nil
	}
	runs := map[string]NumberedMessage{} // the last of each
	for _, m := range messages {
		runs[m.Run] = m
	}
	return messageIndex().change(ctx, s.session, func(tx *Store) (err error) {
		stored := map[string]int64{}
		for run, last := range runs {
			if stored[run], err = tx.advanceRun(ctx, run, last.Number, last.Message.CreatedAt); err != nil {
				return err
			}
		}
		rows := make([]storedMessage, 0, len(messages))
		for _, m := range messages {
			if m.Number > stored[m.Run] {
				rows = append(rows, terms.row(m.Message))
			}
		}
		return tx.Messages.insertRows(ctx, rows)
	})
}

// insertRows is insertAll without reflection, for a table that gets a row for each message.
func (s MessageStore) insertRows(ctx context.Context, rows []storedMessage) error {
	names, values := columns(storedMessage{})
	marks, _ := placeholders(values)
	insert := "INSERT INTO messages (" + strings.Join(names, ", ") + ") VALUES " + marks
	for chunk := range slices.Chunk(rows, keysPerStatement/len(names)) {
		values = values[:0]
		for _, row := range chunk {
			values = row.appendValues(values)
		}
		if _, err := s.exec(ctx, insert+strings.Repeat(", "+marks, len(chunk)-1), values...); err != nil {
			return err
		}
	}
	return nil
}

// appendValues follows the order of the fields.
func (m storedMessage) appendValues(values []any) []any {
	return append(values, m.CreatedAt, string(m.Action), bool(m.Blocked), bool(m.Observed), string(m.Direction), m.Score,
		string(m.Type), m.Severity, m.Reference, m.QueueID, m.IP, m.Login, m.Sender, m.HeaderFrom, m.MessageID, m.Subject,
		m.Recipients, m.Refused, m.Deferred, m.Hits, m.Terms)
}

// Get returns one message.
func (s MessageStore) Get(ctx context.Context, id int64) (model.Message, error) {
	row, err := byID[storedMessage](ctx, s, "messages", id)
	return row.Message, err
}

// messagesByID returns messages, the highest id first.
func (s MessageStore) messagesByID(ctx context.Context, ids []int64) ([]model.Message, error) {
	rows, err := byKeys[storedMessage](ctx, s, "messages", "id", ids)
	messages := make([]model.Message, len(rows))
	for i, row := range rows {
		messages[i] = row.Message
	}
	slices.SortFunc(messages, func(a, b model.Message) int { return cmp.Compare(b.ID, a.ID) })
	return messages, err
}

// Prune removes a batch of old messages and returns their number.
func (s MessageStore) Prune(ctx context.Context, before model.Time) (int, error) {
	due, err := all[int64](ctx, s, "SELECT id FROM messages WHERE created_at < ? ORDER BY created_at LIMIT ?", before, pruneBatch)
	if err != nil {
		return 0, err
	}
	return messageIndex().prune(ctx, s.session, due, func(tx *Store, due []int64) error { return removeAll(ctx, tx, "messages", "id", due) })
}

// A Mention picks the messages that have one of the terms, or all the hints in one column.
type Mention struct {
	Terms []Term
	Hints []string
}

// Rewrite passes each message with a mention to rewrite, and stores what that
// has changed. It works in short transactions.
func (s MessageStore) Rewrite(ctx context.Context, mention Mention, terms TermsOf, rewrite func(*model.Message)) error {
	alternatives := s.where().add("1 = 0")
	for _, term := range mention.Terms {
		alternatives.add("INSTR(terms, ?) > 0", term.appendTo(nil))
	}
	for _, column := range []string{"login", "sender", "header_from", "message_id", "subject", "recipients", "hits"} {
		w := s.where()
		for _, hint := range mention.Hints {
			w.contains(hint, column)
		}
		if len(w.conditions) > 0 {
			alternatives.add(strings.Join(w.conditions, " AND "), w.args...)
		}
	}
	q := s.newSearch(messageIndex(), model.Time{}, model.Time{})
	q.sql.add("("+strings.Join(alternatives.conditions, " OR ")+")", alternatives.args...)

	_, err := q.scanAfter(ctx, 0, func(ids []int64) error { return s.rewriteRows(ctx, ids, terms, rewrite) })
	return err
}

func (s MessageStore) rewriteRows(ctx context.Context, ids []int64, terms TermsOf, rewrite func(*model.Message)) error {
	return messageIndex().change(ctx, s.session, func(tx *Store) error {
		messages, err := tx.Messages.messagesByID(ctx, ids)
		if err != nil {
			return err
		}
		var changed []int64
		for _, m := range messages {
			before := fmt.Sprint(m)
			if rewrite(&m); fmt.Sprint(m) == before {
				continue
			}
			if err := tx.save(ctx, "messages", &m.ID, terms.row(m.Clipped())); err != nil {
				return err
			}
			changed = append(changed, m.ID)
		}
		return messageIndex().forget(ctx, tx, changed...)
	})
}
