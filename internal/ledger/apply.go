package ledger

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/mailkeep/mailkeep/internal/event"
	"github.com/mailkeep/mailkeep/internal/journal"
	"github.com/mailkeep/mailkeep/internal/store"
)

var errUnreadable = errors.New("unreadable journal record")

// apply stores a batch, of which any record may have been stored before. An
// error makes the journal offer the batch again, so a record that can never be
// stored is singled out and dropped: it would hold up all behind it.
func (l *Ledger) apply(ctx context.Context, records []journal.Record) error {
	if err := l.db.Ping(ctx); err != nil {
		return err
	}
	err := l.db.Tx(ctx, func(tx *store.Store) error { return l.store(ctx, tx, records) })
	if err == nil && slices.ContainsFunc(records, isComplaint) {
		l.Intake.Committed(ctx)
	}
	if !store.Unstorable(err) && !errors.Is(err, errUnreadable) {
		return err
	}
	if len(records) == 1 {
		l.log.Error("dropped a journal record that cannot be stored", "kind", records[0].Kind, "error", err)
		return nil
	}
	half := len(records) / 2
	if err := l.apply(ctx, records[:half]); err != nil {
		return err
	}
	return l.apply(ctx, records[half:])
}

func (l *Ledger) store(ctx context.Context, tx *store.Store, records []journal.Record) error {
	var threats []store.Threat
	var sends []store.Send
	var tallies []store.Tally
	var events []recordedEvent
	var filings []store.Filing
	for _, record := range records {
		var err error
		switch record.Kind {
		case threatKind:
			err = decode(record, &threats)
		case sendKind:
			err = decode(record, &sends)
		case eventKind:
			err = decode(record, &events)
		case tallyKind:
			err = decode(record, &tallies)
		case complaintKind:
			err = decodeFiling(record, &filings)
		default:
			err = fmt.Errorf("%w: unknown kind", errUnreadable)
		}
		if err != nil {
			return err
		}
	}
	if err := tx.RecordSends(ctx, sends); err != nil {
		return err
	}
	written, err := tx.RecordThreats(ctx, threats)
	if err != nil {
		return err
	}
	if err := event.Publish(ctx, tx, eventsOf(written, events)...); err != nil {
		return err
	}
	for _, filing := range filings { // after the sends that they may be about
		if err := l.Intake.Record(ctx, tx, filing); err != nil {
			return err
		}
	}
	for _, tally := range tallies {
		if err := tx.RecordTally(ctx, tally); err != nil {
			return err
		}
	}
	return nil
}

func decode[T any](record journal.Record, into *[]T) error {
	var decoded T
	if err := json.Unmarshal(record.Data, &decoded); err != nil {
		return fmt.Errorf("%w: %w", errUnreadable, err)
	}
	*into = append(*into, decoded)
	return nil
}
