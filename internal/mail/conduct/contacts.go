package conduct

import (
	"slices"
	"sort"
)

const (
	// maxContacts bounds the correspondents of one sender.
	maxContacts = 8192
	// A contact takes three bytes: its hash, and in the last four bits the month in which it was last written to.
	contactSize = 3
	hashBits    = 20
	monthMask   = 1<<(8*contactSize-hashBits) - 1
	// keptMonths is how many whole months a contact outlasts the one of its last message.
	keptMonths = uint32(Retention / month)
)

// contacts are a sender's correspondents, packed and sorted by hash. They are nearly all of the Engine's memory.
type contacts []byte

func (c contacts) len() int { return len(c) / contactSize }

// at returns a contact's hash, and how many months before now it was last written to.
func (c contacts) at(i int, now uint32) (hash, age uint32) {
	b := c[i*contactSize:]
	packed := uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2])
	return packed >> (8*contactSize - hashBits), (now - packed) & monthMask
}

func (c contacts) find(hash uint32) (i int, found bool) {
	return sort.Find(c.len(), func(i int) int {
		other, _ := c.at(i, 0)
		return int(hash) - int(other)
	})
}

// strangers counts the hashes that are not among the contacts.
func (c contacts) strangers(hashes []uint32) (n int) {
	for _, hash := range hashes {
		if _, found := c.find(hash); !found {
			n++
		}
	}
	return n
}

// with adds or refreshes a contact that was written to age months before now.
func (c contacts) with(hash, age, now uint32) contacts {
	packed := hash<<(8*contactSize-hashBits) | (now-age)&monthMask
	entry := [contactSize]byte{byte(packed >> 16), byte(packed >> 8), byte(packed)}
	if i, found := c.find(hash); found {
		if _, known := c.at(i, now); age < known {
			copy(c[i*contactSize:], entry[:])
		}
		return c
	}
	if c.len() >= maxContacts {
		c = c.withoutOldest(maxContacts/16, now)
	}
	if cap(c)-len(c) < contactSize { // append would leave up to half of the room unused
		c = append(make(contacts, 0, len(c)+8*contactSize), c...)
	}
	i, _ := c.find(hash)
	return slices.Insert(c, i*contactSize, entry[:]...)
}

func (c contacts) withoutOldest(n int, now uint32) contacts {
	for oldest := int(keptMonths); oldest >= 0 && n > 0; oldest-- {
		c = c.without(now, func(_, age uint32) bool {
			if n == 0 || int(age) < oldest {
				return false
			}
			n--
			return true
		})
	}
	return c
}

func (c contacts) without(now uint32, drop func(hash, age uint32) bool) contacts {
	kept := c[:0]
	for i := range c.len() {
		if !drop(c.at(i, now)) {
			kept = append(kept, c[i*contactSize:][:contactSize]...)
		}
	}
	return kept
}
