// Package unpack looks into the containers that mail carries: zip archives, winmail.dat, signed
// S/MIME, PDF and RTF. It reads what a damaged file still holds, and never runs or fetches anything.
//
// Each reader takes time and memory in proportion to its input, apart from what it decompresses,
// which comes out of one Budget for the whole message.
package unpack

import (
	"bytes"
	"errors"
	"io"
)

// Limits on decompression.
const (
	MaxExpanded = 16 << 20 // bytes in one message
	MaxStream   = 4 << 20  // bytes in one PDF stream or nested archive, so that one bomb hides nothing else
)

// Why a part of a file was left unread. Each text completes "… was not read in full: ".
var (
	ErrTooLarge  = errors.New("it expands past the limit")
	ErrEncrypted = errors.New("it is encrypted")
	ErrEncoding  = errors.New("it uses a rare encoding")
)

// A File is one of the files in a container.
type File struct {
	Names []string // each name that a program might show, in no known charset
	Data  []byte   // nil if it was not unpacked
}

// A Budget counts what has been decompressed for one message. The zero value is a full budget.
type Budget struct{ spent int }

func (b *Budget) left() int { return max(MaxExpanded-b.spent, 0) }

// expand reads r until it ends, fails or is past the budget, and returns what came before that.
func (b *Budget) expand(r io.Reader) ([]byte, error) {
	const setupCost = 512 // so that a great many empty streams use up the budget too
	limit := min(b.left(), MaxStream)
	if limit == 0 {
		return nil, ErrTooLarge
	}
	var out bytes.Buffer
	_, _ = out.ReadFrom(io.LimitReader(r, int64(limit)+1)) // viewers too show the start of a damaged stream
	b.spent += out.Len() + setupCost
	if out.Len() > limit {
		return out.Bytes(), ErrTooLarge
	}
	return out.Bytes(), nil
}

// A cursor reads little-endian records. Past the end, it gives what is left and then zeros.
type cursor []byte

func (c *cursor) take(n int) []byte {
	if n < 0 || n > len(*c) {
		n = len(*c)
	}
	taken := (*c)[:n]
	*c = (*c)[n:]
	return taken
}

func (c *cursor) number(size int) (n int) {
	for i, b := range c.take(size) {
		n |= int(b) << (8 * i)
	}
	return n
}
