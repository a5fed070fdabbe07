package journal

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	batchRecords = 500
	linger       = 100 * time.Millisecond // lets a batch grow to be worth a transaction
	idleAfter    = time.Second            // then the last segment is deleted too
	firstBackoff = 50 * time.Millisecond
	maxBackoff   = 2 * time.Second
)

// Drain hands the records to apply, in order, until ctx ends or the journal is
// closed. A batch has at most 500 records, and at most 2 MiB unless it is one
// larger record. It is offered again until apply returns nil, so apply must be
// idempotent, and must put a record that it can never apply in the Aside.
func (j *Journal) Drain(ctx context.Context, apply func(context.Context, []Record) error) {
	j.draining.Lock()
	defer j.draining.Unlock()
	for ctx.Err() == nil {
		j.removeConsumed()
		if !j.drainOldest(ctx, apply) || !j.awaitRecords(ctx) {
			return
		}
	}
}

// awaitRecords returns when it is time to read again, or false to stop.
func (j *Journal) awaitRecords(ctx context.Context) bool {
	j.mu.Lock()
	backlog := len(j.segments) > 0 && j.segments[0].sealed
	j.mu.Unlock()
	if backlog {
		return true
	}
	select {
	case <-ctx.Done():
		return false
	case <-j.done:
		return false
	case <-j.wake:
		return j.pause(ctx, linger, j.hurry)
	case <-time.After(idleAfter):
		j.mu.Lock()
		defer j.mu.Unlock()
		if s := j.active; s != nil && s.consumed == s.size {
			j.sealActive()
		}
		return true
	}
}

// pause waits for d or for a signal on cut. It returns false if Drain must stop.
func (j *Journal) pause(ctx context.Context, d time.Duration, cut <-chan struct{}) bool {
	select {
	case <-ctx.Done():
		return false
	case <-j.done:
		return false
	case <-cut:
	case <-time.After(d):
	}
	return true
}

// drainOldest applies what the oldest segment holds. It returns false if Drain must stop.
func (j *Journal) drainOldest(ctx context.Context, apply func(context.Context, []Record) error) bool {
	j.mu.Lock()
	if j.closed || len(j.segments) == 0 || j.segments[0].consumed == j.segments[0].size {
		defer j.mu.Unlock()
		return !j.closed
	}
	s := j.segments[0]
	from, to, expected := s.consumed, s.size, s.pending
	j.mu.Unlock()

	var data []byte
	if !j.retry(ctx, func() (err error) { data, err = s.read(from, to); return err }) {
		return false
	}
	if int64(len(data)) < to-from {
		j.mu.Lock()
		if s == j.active {
			j.sealActive() // someone has cut or deleted the file
		}
		j.mu.Unlock()
	}
	var damaged int64
	for from < to {
		found := scanFrames(data, s.salt, batchRecords)
		if len(found.records) > 0 && !j.retry(ctx, func() error { return apply(ctx, found.records) }) {
			return false
		}
		if found.torn {
			j.log.Warn("skipped a journal record that was not written to its end", "file", s.path)
		}
		length, records := int64(found.length), int64(len(found.records))
		damaged += int64(found.damaged)
		if data = data[length:]; len(data) == 0 {
			j.noteLost(s, max(damaged, expected-records))
			length, records = to-from, expected
		}
		from, expected = from+length, expected-records
		j.advance(s, length, records)
	}
	return true
}

func (j *Journal) noteLost(s *segment, records int64) {
	if records > 0 {
		j.log.Error("the journal is damaged; skipped what cannot be read", "file", s.path, "records", records)
		j.mu.Lock()
		defer j.mu.Unlock()
		j.dropped += records
	}
}

func (j *Journal) advance(s *segment, length, records int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	s.consumed += length
	s.pending -= records
	j.pendingBytes -= length
	j.pendingRecords -= records
	if errors.Is(j.appendErr, ErrFull) {
		j.appendErr = nil
	}
	close(j.progress)
	j.progress = make(chan struct{})
}

// retry repeats attempt until it succeeds. It returns false if Drain must stop.
func (j *Journal) retry(ctx context.Context, attempt func() error) bool {
	var loggedAt time.Time
	for backoff := firstBackoff; ctx.Err() == nil; backoff = min(2*backoff, maxBackoff) {
		err := attempt()
		if err != nil && ctx.Err() != nil {
			break
		}
		if err != nil {
			err = fmt.Errorf("applying the journal: %w", err)
		}
		j.mu.Lock()
		j.drainErr = err
		j.mu.Unlock()
		if err == nil {
			if !loggedAt.IsZero() {
				j.log.Info("the journal is being applied again")
			}
			return true
		}
		if time.Since(loggedAt) >= logInterval {
			loggedAt = time.Now()
			j.log.Warn("records are waiting in the journal", "records", j.Stats().PendingRecords, "error", err)
		}
		if !j.pause(ctx, backoff, nil) {
			break
		}
	}
	return false
}

// Flush waits until Drain has applied all that was appended before the call.
func (j *Journal) Flush(ctx context.Context) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	var last *segment
	var end int64
	for _, s := range j.segments {
		if s.consumed < s.size {
			last, end = s, s.size
		}
	}
	for last != nil && last.consumed < end {
		if j.closed {
			return ErrClosed
		}
		if err := ctx.Err(); err != nil {
			return errors.Join(fmt.Errorf("journal: %d records are not applied: %w", j.pendingRecords, err), j.drainErr)
		}
		progress := j.progress
		j.mu.Unlock()
		signal(j.hurry)
		select {
		case <-progress:
		case <-ctx.Done():
		case <-j.done:
		}
		j.mu.Lock()
	}
	return nil
}
