package mimetree

import (
	"bytes"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
)

// guessSample is how many 8-bit bytes a guess looks at.
const guessSample = 2048

// OtherReadings yields b in each charset that fits its bytes, if its label is missing or does not
// fit them. Clients guess too, and not all alike, so one best guess would not do.
func OtherReadings(b []byte, label string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, enc := range guessCharsets(b, label) {
			if !yield(transcode(b, enc)) {
				return
			}
		}
	}
}

// OtherWordReadings is OtherReadings for a header value, which DecodeWords would be given.
func OtherWordReadings(s, charset string) (readings []string) {
	var guesses []encoding.Encoding
	decodeWords(s, charset, func(b []byte, label string) string {
		for _, enc := range guessCharsets(b, label) {
			if !slices.Contains(guesses, enc) {
				guesses = append(guesses, enc)
			}
		}
		return DecodeText(b, label)
	})
	for _, enc := range guesses {
		readings = append(readings, decodeWords(s, charset, func(b []byte, label string) string {
			if slices.Contains(guessCharsets(b, label), enc) {
				return transcode(b, enc)
			}
			return DecodeText(b, label)
		}))
	}
	return readings
}

// A doubleByte describes a charset in which a character beyond ASCII takes two bytes.
type doubleByte struct {
	encoding    encoding.Encoding
	lowestTrail byte
	commonLeads string // pairs of the first and last lead byte of punctuation and everyday characters
}

var doubleBytes = [...]doubleByte{
	{japanese.ShiftJIS, 0x40, "\x81\x83\x87\x9f\xe0\xea"},
	{japanese.EUCJP, 0xa1, "\xa1\xa5\xb0\xcf"},
	{simplifiedchinese.GBK, 0xa1, "\xa1\xa3\xb0\xd7"},
	{traditionalchinese.Big5, 0x40, "\xa1\xc6"},
	{korean.EUCKR, 0xa1, "\xa1\xa3\xb0\xc8"},
}

func guessCharsets(b []byte, label string) []encoding.Encoding {
	if utf8.Valid(b) {
		decodedAsJIS := label == "" || strings.Contains(label, "2022")
		if !decodedAsJIS && bytes.IndexByte(b, 0x1b) >= 0 && isISO2022JP(b) {
			return []encoding.Encoding{japanese.ISO2022JP}
		}
		return nil
	}
	if wideEncoding(b, label) != nil {
		return nil
	}
	if hasUTF16BOM(b) { // some clients believe the mark, and some the label
		return append(guessEightBit(b[2:], label), unicode.UTF16(unicode.BigEndian, unicode.UseBOM))
	}
	return guessEightBit(b, label)
}

func guessEightBit(b []byte, label string) (guesses []encoding.Encoding) {
	high, crowded, inWords := countHighBytes(b)
	if 2*crowded < high || crowded == 0 {
		return nil // accents in Latin text
	}
	labelled, _ := htmlindex.Get(webLabel(strings.ToLower(strings.Trim(label, "\"' \t"))))
	for _, charset := range doubleBytes {
		if charset.fits(b) {
			guesses = append(guesses, charset.encoding)
		}
	}
	if slices.Contains(guesses, labelled) {
		return nil
	}
	// Any bytes fit a single-byte charset, so only a label that mailers write by default is doubted.
	_, singleByte := labelled.(*charmap.Charmap)
	byDefault := labelled == nil || labelled == charmap.Windows1252 || labelled == unicode.UTF8 || labelled == japanese.ISO2022JP
	switch {
	case singleByte && !byDefault:
		return nil
	case byDefault && 2*inWords >= high:
		return append(guesses, charmap.Windows1251, charmap.KOI8R)
	}
	return guesses
}

// countHighBytes counts the bytes beyond ASCII, those of them that follow another closely, and
// those that could be a Cyrillic letter after another.
func countHighBytes(b []byte) (high, crowded, letters int) {
	last := -3
	for i := 0; i < len(b) && high < guessSample; i++ {
		if b[i] < utf8.RuneSelf {
			continue
		}
		if high++; i-last <= 2 {
			crowded++
		}
		if last = i; b[i] >= 0xc0 && i > 0 && b[i-1] >= 0xc0 {
			letters++
		}
	}
	return high, crowded, letters
}

// fits reports whether four in five of the characters beyond ASCII are common ones.
func (d doubleByte) fits(b []byte) bool {
	common, all := 0, 0
	for i := 0; i < len(b) && all < guessSample; i++ {
		if b[i] < utf8.RuneSelf {
			continue
		}
		if all++; i+1 < len(b) && b[i+1] >= d.lowestTrail {
			if d.isCommon(b[i]) {
				common++
			}
			i++
		}
	}
	return common*5 >= all*4
}

func (d doubleByte) isCommon(lead byte) bool {
	for i := 0; i < len(d.commonLeads); i += 2 {
		if d.commonLeads[i] <= lead && lead <= d.commonLeads[i+1] {
			return true
		}
	}
	return false
}
