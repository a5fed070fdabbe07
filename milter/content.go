package milter

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
)

// spoolThreshold parts small mail, which stays in memory and never waits, from
// large mail, which goes to disk and shares the memory budget.
const spoolThreshold = 1 << 20

// maxKeptBuffer stops the rare large buffer from being kept for the next message.
const maxKeptBuffer = 256 << 10

// collectAfter is the size of a message whose garbage is collected before the next gets its
// share of the budget. Otherwise a run of them takes twice the memory that one does.
const collectAfter = 16 << 20

const crlf = "\r\n"

// content gathers the text of one message.
//
// A large message takes its share of the budget in a single step, so no two
// can each hold a part while they wait for the rest.
type content struct {
	server *Server

	buf       []byte   // the headers and the start of the body
	headerEnd int      // where the body starts in buf; 0 until it does
	spool     *os.File // the rest of a large body
	spooled   int64
	whole     []byte // a large message in one piece
	reserved  int64  // its share of the budget

	size      int64 // bytes received, including those that were dropped
	overLimit string
	err       error
}

func (c *content) addHeader(name, value []byte, exact bool) {
	if c.overLimit != "" || c.headerEnd > 0 {
		return
	}
	start := len(c.buf)
	c.buf = append(append(c.buf, name...), ':')
	if !exact {
		c.buf = append(c.buf, ' ')
	}
	for line := range bytes.SplitSeq(value, []byte("\n")) { // the MTA folds with a bare LF
		c.buf = append(append(c.buf, bytes.TrimSuffix(line, []byte("\r"))...), crlf...)
	}
	c.size = int64(len(c.buf))
	if limit := c.server.opts.MaxHeaderSize; c.size > limit {
		c.exceed("header", limit)
	} else if limit := c.server.opts.MaxMessageSize; c.size > limit {
		c.exceed("message", limit)
	}
	if c.overLimit != "" {
		c.buf = c.buf[:start]
	}
}

func (c *content) exceed(what string, limit int64) {
	if c.overLimit == "" {
		c.overLimit = fmt.Sprintf("%s size limit of %d bytes", what, limit)
	}
}

func (c *content) endHeaders() {
	if c.headerEnd == 0 {
		c.buf = append(c.buf, crlf...)
		c.headerEnd = len(c.buf)
		c.size += int64(len(crlf))
	}
}

// countHeaders returns how many headers have the given name, in any case.
func (c *content) countHeaders(name string) (n int) {
	for line := range bytes.Lines(c.buf[:c.headerEnd]) {
		if len(line) > len(name) && line[len(name)] == ':' && bytes.EqualFold(line[:len(name)], []byte(name)) {
			n++
		}
	}
	return n
}

func (c *content) addBody(chunk []byte) {
	c.endHeaders()
	c.size += int64(len(chunk))
	limit := c.server.opts.MaxMessageSize
	switch {
	case c.overLimit != "" || c.err != nil:
	case c.size > limit:
		c.exceed("message", limit)
		c.release()
		c.buf = c.buf[:c.headerEnd]
	case c.size <= spoolThreshold:
		c.buf = append(c.buf, chunk...)
	case c.whole != nil:
		c.whole = append(c.whole, chunk...)
	default:
		if err := c.writeSpool(chunk); err != nil {
			c.server.spoolFailures.Add(1)
			if c.server.spoolLog.allow() {
				c.server.opts.Log.Warn("cannot spool a large message; keeping it in memory", "error", err)
			}
			// The final size is unknown, so make room for the largest.
			if c.err = c.gather(limit); c.err == nil {
				c.whole = append(c.whole, chunk...)
			}
		}
	}
}

func (c *content) writeSpool(chunk []byte) error {
	if c.spool == nil {
		file, err := os.CreateTemp(c.server.opts.SpoolDir, "mailkeep-spool-")
		if err != nil {
			return err
		}
		// Unlinked, the mail does not outlive a crash.
		if err := os.Remove(file.Name()); err != nil {
			return errors.Join(err, file.Close())
		}
		c.spool = file
	}
	if _, err := c.spool.Write(chunk); err != nil {
		return err
	}
	c.spooled += int64(len(chunk))
	return nil
}

// gather waits for capacity bytes of the budget, then moves what has arrived into whole.
func (c *content) gather(capacity int64) error {
	share := min(capacity, c.server.opts.MemoryBudget)
	if err := c.server.budget.Acquire(c.server.killed, share); err != nil {
		return fmt.Errorf("waiting for memory: %w", err)
	}
	c.reserved = share
	c.whole = make([]byte, int64(len(c.buf))+c.spooled, capacity)
	n := copy(c.whole, c.buf)
	if c.spool == nil {
		return nil
	}
	defer c.closeSpool()
	_, err := c.spool.ReadAt(c.whole[n:], 0)
	return err
}

// load returns the message. It is valid until reset.
func (c *content) load() ([]byte, error) {
	c.endHeaders()
	if c.spool != nil && c.err == nil {
		c.err = c.gather(c.size)
	}
	if c.whole != nil {
		return c.whole, c.err
	}
	return c.buf, c.err
}

func (c *content) closeSpool() {
	if c.spool != nil {
		c.spool.Close()
		c.spool, c.spooled = nil, 0
	}
}

// release gives back the disk and the budget that a large message holds.
func (c *content) release() {
	c.closeSpool()
	c.whole = nil
	if c.reserved >= collectAfter {
		runtime.GC()
	}
	if c.reserved > 0 {
		c.server.budget.Release(c.reserved)
	}
	c.reserved = 0
}

func (c *content) reset() {
	c.release()
	if cap(c.buf) > maxKeptBuffer {
		c.buf = nil
	}
	*c = content{server: c.server, buf: c.buf[:0]}
}
