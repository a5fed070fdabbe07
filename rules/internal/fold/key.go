package fold

import (
	"slices"
	"sort"
	"unicode"
	"unicode/utf8"
)

// A Key is the key of a normal text, with the way back to that text.
type Key struct {
	Bytes  []byte
	shifts []shift
}

// A shift follows each of the few characters whose folded form has another length.
type shift struct{ key, text int }

// KeyOf returns the key of any string.
func KeyOf(s string) string {
	var k Key
	k.Set([]byte(Text(s)))
	return string(k.Bytes)
}

var asciiKey = func() (keys [utf8.RuneSelf]byte) {
	for b := range keys {
		keys[b] = byte(unicode.ToLower(rune(b)))
	}
	keys['\n'] = ' '
	return keys
}()

// Set makes k the key of a normal text, reusing its memory.
func (k *Key) Set(text []byte) {
	key := slices.Grow(k.Bytes[:0], len(text))
	k.shifts = k.shifts[:0]
	for i := 0; i < len(text); {
		if b := text[i]; b < utf8.RuneSelf {
			key = append(key, asciiKey[b])
			i++
			continue
		}
		r, size := utf8.DecodeRune(text[i:])
		before := len(key)
		key = AppendKey(key, r)
		i += size
		if len(key)-before != size {
			k.shifts = append(k.shifts, shift{len(key), i})
		}
	}
	k.Bytes = key
}

// AppendKey adds the key of one character of normal text to dst.
func AppendKey(dst []byte, r rune) []byte {
	switch r {
	case '\n':
		return append(dst, ' ')
	case 'ß', 'ẞ':
		return append(dst, "ss"...)
	case 'ı': // a letter of its own in Turkish, though its capital is I
		return append(dst, "ı"...)
	}
	// By way of the capital, since a letter may have two small forms, as sigma does.
	return utf8.AppendRune(dst, unicode.ToLower(unicode.ToUpper(r)))
}

// TextOffset returns the offset in text, for which k was set, of the character that holds
// an offset of the key.
func (k *Key) TextOffset(text []byte, offset int) int {
	next := sort.Search(len(k.shifts), func(i int) bool { return k.shifts[i].key > offset })
	if next > 0 {
		offset += k.shifts[next-1].text - k.shifts[next-1].key
	}
	if next < len(k.shifts) {
		offset = min(offset, k.shifts[next].text-1)
	}
	return RuneStart(text, offset)
}

// RuneStart returns the start of the character at an offset, which it first brings within text.
func RuneStart(text []byte, offset int) int {
	if offset >= len(text) {
		return len(text)
	}
	for offset > 0 && !utf8.RuneStart(text[offset]) {
		offset--
	}
	return max(offset, 0)
}
