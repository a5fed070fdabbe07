package journal

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"
)

const syncInterval = 500 * time.Millisecond

// Append hands r to the operating system, so that it survives the death of the
// process. It reaches the disk within a second. Append waits neither for that
// nor for the consumer.
func (j *Journal) Append(r Record) error {
	_, err := j.write(r)
	return j.noteAppend(r, err)
}

// AppendIfRoomy is Append for a record that matters less. It leaves r out if the journal
// is half full, or cannot be written, and then only counts it.
func (j *Journal) AppendIfRoomy(r Record) {
	j.mu.Lock()
	roomy := j.pendingBytes+int64(len(r.Data)) <= j.maxBytes/2
	j.mu.Unlock()
	err := errors.New("the journal is half full")
	if roomy {
		if _, err = j.write(r); err == nil {
			return
		}
	}
	j.mu.Lock()
	j.leftOut++
	leftOut, report := j.leftOut, time.Since(j.leftOutLoggedAt) >= logInterval
	if report {
		j.leftOutLoggedAt = time.Now()
	}
	j.mu.Unlock()
	if report {
		j.log.Warn("leaving less important records out of the journal", "kind", r.Kind, "left_out", leftOut, "error", err)
	}
}

// AppendSync is Append, but returns only when r is on the disk. If the fsync is
// what failed, the consumer may still get r.
func (j *Journal) AppendSync(r Record) error {
	s, err := j.write(r)
	if err == nil {
		_ = j.sync() // another caller's round may have covered r, so ask the segment
		j.mu.Lock()
		err = s.syncErr
		j.mu.Unlock()
	}
	return j.noteAppend(r, err)
}

func (j *Journal) write(r Record) (*segment, error) {
	if len(r.Kind) > maxKindBytes || len(r.Data) > maxDataBytes {
		return nil, fmt.Errorf("a record may have a kind of %d bytes and data of %d, not %d and %d",
			maxKindBytes, maxDataBytes, len(r.Kind), len(r.Data))
	}
	f := newFrame(r)
	size := int64(len(f))

	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case j.closed:
		return nil, ErrClosed
	case j.pendingBytes+size > j.maxBytes:
		return nil, ErrFull
	}
	write := j.writeToActive
	if size > maxSegmentBytes {
		write = j.writeApart
	}
	j.pendingBytes += size
	s, err := write(f)
	if err != nil {
		j.pendingBytes -= size
		return nil, err
	}
	s.size += size
	s.pending++
	j.pendingRecords++
	signal(j.wake)
	if j.pendingRecords == batchRecords {
		signal(j.hurry)
	}
	return s, nil
}

func (j *Journal) writeToActive(f frame) (*segment, error) {
	if j.active == nil || j.active.size >= j.segmentBytes {
		var err error
		if j.active, err = j.addSegment(); err != nil {
			return nil, err
		}
	}
	s := j.active
	err := s.writeAt(f, s.size)
	if err != nil && s.size > 0 {
		j.sealActive() // the fault may lie with this file
	}
	return s, err
}

// writeApart gives a large frame a segment to itself, and lets go of mu while
// writing it so that other appends do not wait.
func (j *Journal) writeApart(f frame) (*segment, error) {
	s, err := j.addSegment()
	if err != nil {
		return nil, err
	}
	j.background.Add(1) // Close waits for the write
	defer j.background.Done()
	j.mu.Unlock()
	err = s.writeAt(f, 0)
	j.mu.Lock()
	s.sealed = true
	signal(j.wake) // even after a failure: later segments are waiting behind this one
	return s, err
}

func (s *segment) writeAt(f frame, offset int64) error {
	_, err := s.file.WriteAt(f.salted(s.salt), offset)
	if err != nil {
		_ = s.file.Truncate(offset) // only frees the space: a torn frame is overwritten or skipped anyway
	}
	return err
}

// noteAppend keeps the figures, and logs failures at a bounded rate.
func (j *Journal) noteAppend(r Record, err error) error {
	if err != nil && !errors.Is(err, ErrFull) && !errors.Is(err, ErrClosed) {
		err = fmt.Errorf("journal: %w", err)
	}
	j.mu.Lock()
	j.appendErr = err
	report := err != nil && time.Since(j.dropLoggedAt) >= logInterval
	if err != nil {
		j.dropped++
	}
	if report {
		j.dropLoggedAt = time.Now()
	}
	dropped := j.dropped
	j.mu.Unlock()
	if report {
		j.log.Error("cannot write to the journal; records are being dropped", "kind", r.Kind, "dropped", dropped, "error", err)
	}
	return err
}

func (j *Journal) syncRegularly() {
	ticker := time.NewTicker(syncInterval)
	defer ticker.Stop()
	var loggedAt time.Time
	for {
		select {
		case <-j.done:
			return
		case <-ticker.C:
		}
		if err := j.sync(); err != nil && time.Since(loggedAt) >= logInterval {
			loggedAt = time.Now()
			j.log.Error("cannot sync the journal; a power failure may lose records", "error", err)
		}
	}
}

// sync brings all that is written to the disk, and closes the sealed segments.
func (j *Journal) sync() error {
	j.syncing.Lock()
	defer j.syncing.Unlock()
	j.mu.Lock()
	segments := slices.Clone(j.unclosed)
	j.mu.Unlock()

	var problems []error
	for _, s := range segments {
		problems = append(problems, j.syncSegment(s))
	}
	return errors.Join(problems...)
}

func (j *Journal) syncSegment(s *segment) error {
	j.mu.Lock()
	size, sealed, needed := s.size, s.sealed, s.synced < s.size && s.consumed < s.size
	j.mu.Unlock()

	var err error
	if needed {
		if err = s.file.Sync(); err == nil && s.synced == 0 {
			err = syncDir(j.dir) // the file's name must last too
		}
	}
	if sealed {
		err = errors.Join(err, s.file.Close())
	}

	j.mu.Lock()
	defer j.mu.Unlock()
	if sealed {
		j.unclosed = slices.DeleteFunc(j.unclosed, func(other *segment) bool { return other == s })
	}
	if err != nil {
		// A later fsync may succeed although the data is gone, so this is final.
		s.syncErr, j.syncErr = err, fmt.Errorf("journal: %w", err)
		if s == j.active {
			j.sealActive()
		}
		return j.syncErr
	}
	if needed {
		s.synced, j.syncErr = size, nil
	}
	return nil
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
