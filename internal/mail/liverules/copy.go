package liverules

import (
	"encoding/gob"
	"errors"
	"fmt"
	"log/slog"
	"os"
)

// copyFormat opens the copy on disk, which is a gob stream of steps: the whole
// rule set, and then each change as it arrives.
const copyFormat = "mailkeep rules 1"

// diskCopy writes that stream. After the first error it writes no more, so the
// file stays good up to its last whole step.
type diskCopy struct {
	path    string
	file    *os.File
	encoder *gob.Encoder
	err     error

	size, wholeSize int64 // in bytes: now, and when it held just the whole rule set
}

// Write counts what the encoder writes.
func (c *diskCopy) Write(data []byte) (int, error) {
	c.size += int64(len(data))
	return c.file.Write(data)
}

// overgrown reports whether the changes take more room than the rules did. To
// write the copy afresh then costs no more than those changes have.
func (c *diskCopy) overgrown() bool {
	const slack = 64 << 10
	return c != nil && c.err == nil && c.size-c.wholeSize > max(c.wholeSize, slack)
}

// startCopy begins a new copy beside the old one, which it replaces on publish.
func startCopy(path string) *diskCopy {
	c := &diskCopy{path: path}
	if c.file, c.err = os.OpenFile(path+".new", os.O_CREATE|os.O_TRUNC|os.O_WRONLY, 0o600); c.err == nil {
		c.encoder = gob.NewEncoder(c)
		c.err = c.encoder.Encode(copyFormat)
	}
	return c
}

func (c *diskCopy) write(next step) {
	if c.err == nil {
		c.err = c.encoder.Encode(next)
	}
}

// endWhole follows the last step of the whole rule set.
func (c *diskCopy) endWhole() {
	c.wholeSize = c.size
	if c.err == nil {
		c.err = c.file.Sync()
	}
}

func (c *diskCopy) publish() {
	if c.err == nil {
		c.err = os.Rename(c.file.Name(), c.path)
	}
	if c.err != nil {
		c.discard()
	}
}

func (c *diskCopy) discard() {
	c.close()
	os.Remove(c.path + ".new")
}

func (c *diskCopy) close() {
	if c != nil && c.file != nil {
		c.file.Close()
	}
}

func readCopy(path string, log *slog.Logger) (*Snapshot, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	decoder := gob.NewDecoder(file)
	var format string
	if err := decoder.Decode(&format); err != nil || format != copyFormat {
		return nil, fmt.Errorf("%s is not a copy of the rules that this release can read", path)
	}
	b := newBuilder(log)
	for {
		var next step
		err := decoder.Decode(&next)
		if lacksLimits := b.snapshot == nil && next.Complete && next.Quotas == nil; err != nil || lacksLimits {
			if b.snapshot == nil {
				return nil, errors.New(path + " is damaged")
			}
			return b.snapshot, nil // the end, or a change that was cut short
		}
		b.add(next)
	}
}
