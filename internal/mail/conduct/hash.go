package conduct

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// A senderID stands for a sender, so that records hold no name.
type senderID int64

// A hasher is keyed by the installation's secret. Otherwise a thief could sort
// a list by hash, and only the first address of each would count as new.
type hasher struct{ secret string }

func (h hasher) sum(text string) uint64 {
	sum := sha256.Sum256([]byte(h.secret + "\x00conduct\x00" + text))
	return binary.BigEndian.Uint64(sum[:])
}

func (h hasher) sender(s model.Sender) senderID { return senderID(h.sum(s.Key+"="+s.Value) >> 1) }

// short returns a hash of hashBits bits. Thousands of the world's addresses share each.
func (h hasher) short(text string) uint32 { return uint32(h.sum(text) >> (64 - hashBits)) }

// addresses returns the distinct hashes of mailboxes.
func (h hasher) addresses(mailboxes []string) []uint32 {
	hashes := make([]uint32, len(mailboxes))
	for i, mailbox := range mailboxes {
		hashes[i] = h.short(mailbox)
	}
	slices.Sort(hashes)
	return slices.Compact(hashes)
}
