package journal

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
)

// The name of a segment holds its format version, its place in the order and
// its salt. With no header in the file, no damage there can cost all of it.
const (
	formatVersion = 1
	namePrefix    = "v%d-"
	nameFormat    = namePrefix + "%016x-%08x.journal"
)

// A segment is one file of frames. The Journal's mutex guards what changes.
type segment struct {
	path string
	salt uint32

	size     int64 // of the frames that are completely written
	consumed int64
	pending  int64 // records
	sealed   bool  // it will not grow

	file    *os.File // open until the segment is sealed and synced
	synced  int64
	syncErr error
}

func (s *segment) finished() bool { return s.sealed && s.consumed == s.size }

// findSegments takes up what an earlier run left. Those segments stay sealed,
// so nothing is ever written after a torn frame.
func (j *Journal) findSegments() error {
	entries, err := os.ReadDir(j.dir) // sorted by name, and so by age
	if err != nil {
		return err
	}
	for _, entry := range entries {
		s := &segment{path: filepath.Join(j.dir, entry.Name()), sealed: true}
		var version int
		var seq uint64
		_, _ = fmt.Sscanf(entry.Name(), nameFormat, &version, &seq, &s.salt) // a later format may share only the prefix
		if version > formatVersion && filepath.Ext(s.path) == ".journal" {
			return fmt.Errorf("%s has format version %d, and this release reads version %d: run the newer release until its journal is empty",
				s.path, version, formatVersion)
		}
		if entry.Name() != fmt.Sprintf(nameFormat, formatVersion, seq, s.salt) {
			continue
		}
		data, err := os.ReadFile(s.path)
		if err != nil {
			return err
		}
		found := scanFrames(data, s.salt, math.MaxInt)
		s.size, s.pending = int64(len(data)), int64(len(found.records))
		j.segments, j.lastSeq = append(j.segments, s), seq
		j.pendingBytes += s.size
		j.pendingRecords += s.pending
	}
	return nil
}

// addSegment seals the active segment and starts the next. The caller holds mu.
func (j *Journal) addSegment() (*segment, error) {
	j.sealActive()
	if err := j.claimDir(); err != nil {
		return nil, err
	}
	j.lastSeq++
	s := &segment{salt: rand.Uint32()}
	s.path = filepath.Join(j.dir, fmt.Sprintf(nameFormat, formatVersion, j.lastSeq, s.salt))
	var err error
	if s.file, err = os.OpenFile(s.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return nil, err
	}
	j.segments, j.unclosed = append(j.segments, s), append(j.unclosed, s)
	return s, nil
}

func (j *Journal) sealActive() {
	if j.active != nil {
		j.active.sealed, j.active = true, nil
	}
}

// removeConsumed deletes the segments that have served their purpose.
func (j *Journal) removeConsumed() {
	var finished []*segment
	j.mu.Lock()
	j.segments = slices.DeleteFunc(j.segments, func(s *segment) bool {
		if s.finished() {
			finished = append(finished, s)
		}
		return s.finished()
	})
	j.mu.Unlock()
	for _, s := range finished {
		if err := os.Remove(s.path); err != nil && !errors.Is(err, os.ErrNotExist) {
			j.log.Warn("cannot delete a consumed journal segment; the next start will apply it again", "error", err)
		}
	}
}

// read returns the bytes between two offsets, or as many as the file still has.
func (s *segment) read(from, to int64) ([]byte, error) {
	file, err := os.Open(s.path)
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	data := make([]byte, to-from)
	n, err := file.ReadAt(data, from)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return data[:n], nil
}
