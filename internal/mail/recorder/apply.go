package recorder

import (
	"context"
	"fmt"
	"runtime/debug"

	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// apply stores records, any of which may have been stored before. An error makes
// the journal offer them again, so a record that is refused is singled out and
// set aside: it would hold up all behind it.
func (l *Ledger) apply(ctx context.Context, records []journal.Record) error {
	if err := l.db.Ping(ctx); err != nil {
		return err
	}
	err := l.commit(ctx, records)
	if err == nil || ctx.Err() != nil || store.Unavailable(err) || l.awaitsSetup(err) {
		return err
	}
	if len(records) == 1 {
		return l.setAside(records[0], err)
	}
	half := len(records) / 2
	if err := l.apply(ctx, records[:half]); err != nil {
		return err
	}
	return l.apply(ctx, records[half:])
}

func (l *Ledger) commit(ctx context.Context, records []journal.Record) (err error) {
	// The record outlives a crash, so a panic would end the node at every start.
	defer func() {
		if cause := recover(); cause != nil { // its value may hold text from mail
			err = fmt.Errorf("%w: a panic of type %T in %s", errBadRecord, cause, debug.Stack())
		}
	}()
	b, err := decodeBatch(records)
	if err != nil {
		return err
	}
	err = l.db.Tx(ctx, func(tx *store.Store) error { return l.store(ctx, tx, b) })
	if err == nil && len(b.filings)+len(b.alarms) > 0 {
		l.Intake.Committed(ctx)
	}
	return err
}

func (l *Ledger) store(ctx context.Context, tx *store.Store, b batch) error {
	if err := tx.Sends.Record(ctx, b.sends); err != nil {
		return err
	}
	if err := tx.Held.Record(ctx, b.held); err != nil {
		return err
	}
	written, err := tx.Threats.Record(ctx, b.threats)
	if err != nil {
		return err
	}
	if err := tx.Messages.Record(ctx, b.messages, l.Terms); err != nil {
		return err
	}
	if err := event.Publish(ctx, tx, l.now(), eventsOf(written, b.events)...); err != nil {
		return err
	}
	for _, filing := range b.filings { // after the sends that they may be about
		if err := l.Intake.Record(ctx, tx, filing); err != nil {
			return err
		}
	}
	if err := l.storeConduct(ctx, tx, b); err != nil {
		return err
	}
	for _, tally := range b.tallies {
		if err := tx.Traffic.RecordTally(ctx, tally); err != nil {
			return err
		}
	}
	return nil
}
