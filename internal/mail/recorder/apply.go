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
func (rec *Recorder) apply(ctx context.Context, records []journal.Record) error {
	if err := rec.db.Ping(ctx); err != nil {
		return err
	}
	err := rec.commit(ctx, records)
	if err == nil || ctx.Err() != nil || store.Unavailable(err) || rec.awaitsSetup(err) {
		return err
	}
	if len(records) == 1 {
		return rec.setAside(records[0], err)
	}
	half := len(records) / 2
	if err := rec.apply(ctx, records[:half]); err != nil {
		return err
	}
	return rec.apply(ctx, records[half:])
}

func (rec *Recorder) commit(ctx context.Context, records []journal.Record) (err error) {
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
	err = rec.db.Tx(ctx, func(tx *store.Store) error { return rec.store(ctx, tx, b) })
	if err == nil && len(b.complaints)+len(b.alarms) > 0 {
		rec.Intake.Committed(ctx)
	}
	return err
}

func (rec *Recorder) store(ctx context.Context, tx *store.Store, b batch) error {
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
	if err := tx.Messages.Record(ctx, b.messages, rec.Terms); err != nil {
		return err
	}
	if err := event.Publish(ctx, tx, rec.now(), eventsOf(written, b.events)...); err != nil {
		return err
	}
	for _, complaint := range b.complaints { // after the sends that they may be about
		if err := rec.Intake.Record(ctx, tx, complaint); err != nil {
			return err
		}
	}
	if err := rec.storeConduct(ctx, tx, b); err != nil {
		return err
	}
	for _, tally := range b.tallies {
		if err := tx.Traffic.RecordTally(ctx, tally); err != nil {
			return err
		}
	}
	return nil
}
