package rules

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"iter"
	"net/netip"
	"strings"
	"time"
)

// A table holds list entries, packed into byte slices and found through an open-addressed
// index. An entry takes some 30 bytes, and gives the
// garbage collector no pointer to follow.
//
// A record is its key's length, the key, a flags byte, the ID and, if flagged, the expiry and
// the fields that few entries have. The key of an owner's entry ends in that owner.
type table struct {
	pages [][]byte // of records; growing by pages never copies what is there
	count int
	seed  maphash.Seed
	slots []uint32 // a record's address
	tags  []uint8  // a byte of each slot's hash, or zero if it is free; most lookups read only this

	hasBits          [2][129]bool // the prefix lengths in use, for IPv4 and IPv6
	hasWildMailboxes bool         // such as ads@*.example.net
}

// pageSize bounds a page. A record's address is its page's number times this, plus its offset.
const pageSize = 64 << 10

// The first byte of a key tells what follows.
const (
	keyRange  = 'i' // the prefix length, then the address
	keyDomain = 'd'
	keyEmail  = 'e'
)

// The flags share their byte with the Role.
const (
	flagRare = 1 << (iota + 3) // directions, feed and spelling follow
	flagShadow
	flagAllow
	flagTrusted
	flagExpires
)

func rangeKey(dst []byte, p netip.Prefix) []byte {
	dst = append(dst, keyRange, byte(p.Bits()))
	dst, _ = p.Addr().AppendBinary(dst) // never fails
	return dst
}

func nameKey(dst []byte, kind byte, prefix, name string) []byte {
	return append(append(append(dst, kind), prefix...), name...)
}

func ownedKey(key []byte, owner string) []byte { return append(append(key, 0), owner...) }

func family(addr netip.Addr) int {
	if addr.Is4() {
		return 0
	}
	return 1
}

// add appends a canonical entry, which lookups see after the next call of index.
func (t *table) add(e Entry) {
	key := make([]byte, 0, keyCapacity)
	var spelling string // the value, if the key does not give it back
	switch e.Type {
	case IP:
		prefix, _ := parseRange(e.Value) // canonical, so valid
		t.hasBits[family(prefix.Addr())][prefix.Bits()] = true
		key = rangeKey(key, prefix)
	case Domain:
		key = nameKey(key, keyDomain, "", e.Value)
	case Email:
		local, host := splitAddress(e.Value)
		if strings.HasPrefix(host, "*.") {
			t.hasWildMailboxes = true
		}
		compared := e.Value
		if local != "*" && providerOf(host).host != "" {
			name, _, host := spell(localName(local), host, "+")
			compared = joinAddress(name, host)
		}
		if compared != e.Value {
			spelling = e.Value
		}
		key = nameKey(key, keyEmail, "", compared)
	}
	if e.Scope.OnlyFor != "" {
		key = ownedKey(key, e.Scope.OnlyFor)
	}
	flags := byte(e.AppliesTo)
	if e.Scope.Directions != 0 || e.Feed != 0 || spelling != "" {
		flags |= flagRare
	}
	if e.Shadow {
		flags |= flagShadow
	}
	if e.Allow {
		flags |= flagAllow
	}
	if e.Trusted {
		flags |= flagTrusted
	}
	if !e.Expires.IsZero() {
		flags |= flagExpires
	}
	record := binary.AppendUvarint(make([]byte, 0, keyCapacity), uint64(len(key)))
	record = append(append(record, key...), flags)
	record = binary.AppendVarint(record, e.ID)
	if flags&flagExpires != 0 {
		record = binary.AppendVarint(record, e.Expires.Unix())
		record = binary.AppendVarint(record, int64(e.Expires.Nanosecond()))
	}
	if flags&flagRare != 0 {
		for _, n := range [...]int64{int64(e.Scope.Directions), e.Feed, int64(len(spelling))} {
			record = binary.AppendVarint(record, n)
		}
		record = append(record, spelling...)
	}
	if len(t.pages) == 0 || len(t.pages[len(t.pages)-1])+len(record) > pageSize {
		t.pages = append(t.pages, make([]byte, 0, pageSize))
	}
	last := &t.pages[len(t.pages)-1]
	*last = append(*last, record...)
	t.count++
}

// decodeRecord reads the record at an offset of a page, but for the type and value that its key holds.
func decodeRecord(page []byte, offset int) (key []byte, e Entry, next int) {
	length, n := binary.Uvarint(page[offset:])
	next = offset + n + int(length)
	key, flags := page[offset+n:next], page[next]
	next++
	varint := func() int64 {
		v, n := binary.Varint(page[next:])
		next += n
		return v
	}
	e = Entry{ID: varint(), AppliesTo: Role(flags) & AnyRole}
	e.Allow, e.Trusted, e.Shadow = flags&flagAllow != 0, flags&flagTrusted != 0, flags&flagShadow != 0
	if flags&flagExpires != 0 {
		e.Expires = time.Unix(varint(), varint()).UTC()
	}
	if flags&flagRare != 0 {
		e.Scope.Directions, e.Feed = Direction(varint()), varint()
		length := int(varint())
		e.Value, next = string(page[next:next+length]), next+length
	}
	return key, e, next
}

func (t *table) index() {
	t.seed = maphash.MakeSeed()
	t.slots = make([]uint32, t.count*3/2+1)
	t.tags = make([]uint8, len(t.slots))
	for number, page := range t.pages {
		for offset := 0; offset < len(page); {
			key, _, next := decodeRecord(page, offset)
			slot, tag := t.home(key)
			for t.tags[slot] != 0 {
				slot = (slot + 1) % len(t.slots)
			}
			t.slots[slot], t.tags[slot] = uint32(number*pageSize+offset), tag
			offset = next
		}
	}
}

func (t *table) home(key []byte) (slot int, tag uint8) {
	hash := maphash.Bytes(t.seed, key)
	return int(hash >> 32 * uint64(len(t.slots)) >> 32), max(uint8(hash), 1)
}

// find yields the entries stored under key, without their type and value.
func (t *table) find(key []byte) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		if t.count == 0 {
			return
		}
		for slot, tag := t.home(key); t.tags[slot] != 0; slot = (slot + 1) % len(t.slots) {
			if t.tags[slot] != tag {
				continue
			}
			address := int(t.slots[slot])
			stored, e, _ := decodeRecord(t.pages[address/pageSize], address%pageSize)
			if bytes.Equal(stored, key) && !yield(e) {
				return
			}
		}
	}
}

// describeKey returns the type and value of the entries under key.
func describeKey(key []byte) (EntryType, string) {
	switch key[0] {
	case keyDomain:
		return Domain, string(key[1:])
	case keyEmail:
		return Email, string(key[1:])
	}
	addr, _ := netip.AddrFromSlice(key[2:])
	return IP, formatRange(netip.PrefixFrom(addr, int(key[1])))
}
