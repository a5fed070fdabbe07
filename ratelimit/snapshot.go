package ratelimit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"time"
)

// A snapshot is the magic text, a version byte, the counters, and a CRC-32 of
// all that. A counter is its window (8 bytes), its limit (8), the lengths of its
// key and tally (4 each), the key and the tally.
const (
	snapshotMagic      = "mailkeep limits\n"
	snapshotVersion    = 1
	counterHeaderBytes = 24
)

// Changed reports whether there is anything new since the last Save.
func (l *Limiter) Changed() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.changed
}

// Save writes the counters for Load. Other calls go on meanwhile.
func (l *Limiter) Save(w io.Writer) error {
	l.setChanged(false)
	if err := l.writeSnapshot(w); err != nil {
		l.setChanged(true)
		return fmt.Errorf("ratelimit: saving counters: %w", err)
	}
	return nil
}

func (l *Limiter) setChanged(changed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.changed = changed
}

func (l *Limiter) writeSnapshot(w io.Writer) error {
	now := l.now().UnixMicro()
	var sum uint32
	var encoded []byte
	b := append([]byte(snapshotMagic), snapshotVersion)
	for batch := range l.batches() {
		l.mu.Lock()
		for _, c := range batch {
			if t := l.table.tally(c.id, now); !c.removed() && !t.empty() {
				encoded = t.appendTo(encoded[:0])
				b = binary.BigEndian.AppendUint64(b, uint64(c.id.window))
				b = binary.BigEndian.AppendUint64(b, uint64(c.group.id.max))
				b = binary.BigEndian.AppendUint32(b, uint32(len(c.id.key)))
				b = binary.BigEndian.AppendUint32(b, uint32(len(encoded)))
				b = append(append(b, c.id.key...), encoded...)
			}
		}
		l.mu.Unlock()
		if _, err := w.Write(b); err != nil {
			return err
		}
		sum, b = crc32.Update(sum, crc32.IEEETable, b), b[:0]
	}
	_, err := w.Write(binary.BigEndian.AppendUint32(b, sum))
	return err
}

// Load reads what Save wrote: all of it or, on an error, nothing. Call it before
// the first Take, since a counter that is already in use keeps its own count.
func (l *Limiter) Load(r io.Reader) error {
	data, err := io.ReadAll(r)
	var saved []claim
	if err == nil {
		saved, err = parseSnapshot(data)
	}
	if err != nil {
		return fmt.Errorf("ratelimit: loading counters: %w", err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now().UnixMicro()
	for _, c := range saved {
		c.tally.expire(c.id.window, now)
		if !c.tally.empty() && l.table.counters[c.id] == nil {
			l.table.markUnshared(l.table.put(c.id, c.max, c.tally))
		}
	}
	l.table.trim()
	return nil
}

func parseSnapshot(data []byte) ([]claim, error) {
	errDamaged := errors.New("the file is damaged or cut short")
	body, ok := bytes.CutPrefix(data, []byte(snapshotMagic))
	switch {
	case !ok && !bytes.HasPrefix([]byte(snapshotMagic), data):
		return nil, errors.New("this is not a file of mailkeep's counters")
	case !ok || len(body) < 1+crc32.Size:
		return nil, errDamaged
	case crc32.ChecksumIEEE(data[:len(data)-crc32.Size]) != binary.BigEndian.Uint32(data[len(data)-crc32.Size:]):
		return nil, errDamaged
	case body[0] != snapshotVersion:
		return nil, fmt.Errorf("the file has format version %d, and this release reads version %d", body[0], snapshotVersion)
	}

	var saved []claim
	for body = body[1 : len(body)-crc32.Size]; len(body) > 0; {
		if len(body) < counterHeaderBytes {
			return nil, errDamaged
		}
		window, limit := int64(binary.BigEndian.Uint64(body)), int(binary.BigEndian.Uint64(body[8:]))
		keyEnd := counterHeaderBytes + int64(binary.BigEndian.Uint32(body[16:]))
		end := keyEnd + int64(binary.BigEndian.Uint32(body[20:]))
		if window < 1 || window > time.Duration(math.MaxInt64).Microseconds() || end > int64(len(body)) {
			return nil, errDamaged
		}
		t, err := decodeTally(body[keyEnd:end])
		if err != nil {
			return nil, errDamaged
		}
		saved = append(saved, claim{id: counterID{string(body[counterHeaderBytes:keyEnd]), window}, max: limit, tally: t})
		body = body[end:]
	}
	return saved, nil
}
