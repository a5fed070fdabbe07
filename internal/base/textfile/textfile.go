// Package textfile turns text, as editors and spreadsheets save it, into UTF-8
// with LF line ends.
package textfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrNotText is wrapped by the error for a workbook, an archive or other binary data.
var ErrNotText = errors.New("not a text file")

// ErrCodePage is wrapped by the error for text in an encoding that Decode does not guess.
var ErrCodePage = errors.New("neither UTF-8 nor Windows-1252")

const (
	byteOrderMark = "\ufeff"
	ctrlZ         = "\x1a" // DOS tools end a file with it
	sampleSize    = 4096   // bytes looked at to tell what a file is
)

// Decode returns raw as UTF-8 with LF line ends and no byte-order marks. It
// reads UTF-8, UTF-16 in both byte orders, UTF-32 with a mark and
// Windows-1252. The last is the guess for any line that is not UTF-8, since a
// list is often appended to from several machines.
func Decode(raw []byte) (string, error) {
	text, err := normalize(raw, nil)
	if err != nil {
		return "", err
	}
	return decodeLines(text)
}

// normalize gives raw LF line ends, and decodes it if it is in a wide encoding or
// in a stated one. Any other bytes stay as they are.
func normalize(raw []byte, stated encoding.Encoding) (string, error) {
	if advice := binaryFormat(raw); advice != "" {
		return "", fmt.Errorf("%w: %s", ErrNotText, advice)
	}
	if known := cmp.Or(wideEncoding(raw), stated); known != nil {
		decoded, err := known.NewDecoder().Bytes(raw)
		if err != nil {
			return "", fmt.Errorf("%w: %w", ErrNotText, err)
		}
		if i := bytes.IndexRune(decoded, utf8.RuneError); i >= 0 {
			return "", fmt.Errorf("%w: line %d is damaged or cut short; save the file again as UTF-8", ErrNotText, lineAt(string(decoded), i))
		}
		raw = decoded
	}
	text := strings.TrimRight(withLF(raw), ctrlZ+"\x00")
	if i := strings.IndexByte(text, 0); i >= 0 {
		return "", fmt.Errorf("%w: line %d holds a NUL byte; save the file as UTF-8 text", ErrNotText, lineAt(text, i))
	}
	return text, nil
}

// withLF copies raw only once, as it may be large.
func withLF(raw []byte) string {
	var out strings.Builder
	out.Grow(len(raw))
	for {
		line, rest, found := bytes.Cut(raw, []byte("\r"))
		if out.Write(line); !found {
			return out.String()
		}
		out.WriteByte('\n')
		var convertedTwice bool // from CRLF to CRCRLF
		if raw, convertedTwice = bytes.CutPrefix(rest, []byte("\r\n")); !convertedTwice {
			raw = bytes.TrimPrefix(rest, []byte("\n"))
		}
	}
}

func lineAt(text string, offset int) int {
	return 1 + strings.Count(text[:offset], "\n")
}

func decodeLines(text string) (string, error) {
	if utf8.ValidString(text) && !strings.Contains(text, byteOrderMark) {
		return text, nil
	}
	var out strings.Builder
	out.Grow(len(text))
	for line := range strings.Lines(text) {
		// Joining files leaves marks in the middle.
		for strings.HasPrefix(line, byteOrderMark) {
			line = line[len(byteOrderMark):]
		}
		if !utf8.ValidString(line) {
			if line = fromWindows1252(line); isOtherCodePage(line) {
				return "", fmt.Errorf("line %d is %w; save the file as UTF-8", lineAt(out.String(), out.Len()), ErrCodePage)
			}
		}
		out.WriteString(line)
	}
	return out.String(), nil
}

// fromWindows1252 spares the UTF-8 in a line that was edited in both
// encodings. It trusts only sequences that Western text does not form by
// chance: Ã© is é, but the end of „Spaß“ is no N'Ko letter.
func fromWindows1252(line string) string {
	const trustedLeads = "\xc2\xc3\xc4\xc5\xd0\xd1\xe2"
	var out strings.Builder
	for line != "" {
		r, size := utf8.DecodeRuneInString(line)
		if size == 1 || strings.IndexByte(trustedLeads, line[0]) < 0 {
			r, size = charmap.Windows1252.DecodeByte(line[0]), 1
		}
		out.WriteRune(r)
		line = line[size:]
	}
	return out.String()
}

// isOtherCodePage spots what Cyrillic, Greek or East Asian text turns into
// when read as Windows-1252: long runs of accents, the rare ones among them.
func isOtherCodePage(line string) bool {
	const longRun, rare = 4, "ìîðòþýÐÞ×÷¤¦¨¬¯±³¸¹º¼½¾\ufffd"
	for run := range strings.FieldsFuncSeq(line, func(r rune) bool { return r < utf8.RuneSelf }) {
		if utf8.RuneCountInString(run) >= longRun && strings.ContainsAny(run, rare) {
			return true
		}
	}
	return false
}

// binaryFormat says what to do about a file that people mistake for text.
func binaryFormat(raw []byte) string {
	for _, format := range []struct{ magic, advice string }{
		{"PK\x03\x04", "it is a workbook (xlsx, ods) or a zip archive; save it as CSV, or unpack it"},
		{"\xd0\xcf\x11\xe0", "it is an Excel or Word file; save it as CSV or plain text"},
		{"\x1f\x8b", "it is compressed with gzip; unpack it first"},
		{"BZh91AY&SY", "it is compressed with bzip2; unpack it first"},
		{"\xfd7zXZ", "it is compressed with xz; unpack it first"},
		{"\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it first"},
		{"%PDF-", "it is a PDF; copy the text into a plain file"},
		{`{\rtf`, "it is rich text (RTF); save it as plain text"},
		{"SQLite format 3\x00", "it is an SQLite database"},
	} {
		if bytes.HasPrefix(raw, []byte(format.magic)) {
			return format.advice
		}
	}
	return ""
}

// wideEncoding returns the UTF-16 or UTF-32 encoding that raw is in, or nil.
func wideEncoding(raw []byte) encoding.Encoding {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	switch {
	case bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(raw, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(raw, []byte("\xff\xfe")):
		return little
	case bytes.HasPrefix(raw, []byte("\xfe\xff")):
		return big
	}

	// Without a mark, the zero half of each ASCII character, if only of the
	// line ends, shows the byte order.
	var asLittle, asBig int
	sample := raw[:min(len(raw), sampleSize)]
	for i := 0; i+1 < len(sample); i += 2 {
		switch first, second := sample[i], sample[i+1]; {
		case second == 0 && isText(first):
			asLittle++
		case first == 0 && isText(second):
			asBig++
		}
	}
	// A stray NUL in 8-bit text must not pass for UTF-16, where line ends
	// have a zero beside them. Some letters hold the same byte, so most will do.
	likely := func(count, otherOrder int, lf, cr string) bool {
		in := func(part string) int { return bytes.Count(sample, []byte(part)) }
		mostlyASCII := count*4 > len(sample)
		wideLineEnds := count > 1 && len(raw)%2 == 0 && 2*(in(lf)+in(cr)) > in("\n")+in("\r")
		return count > 2*otherOrder && (mostlyASCII || wideLineEnds)
	}
	switch {
	case likely(asLittle, asBig, "\n\x00", "\r\x00"):
		return little
	case likely(asBig, asLittle, "\x00\n", "\x00\r"):
		return big
	}
	return nil
}

func isText(b byte) bool {
	return b >= ' ' || b == '\t' || b == '\n' || b == '\r'
}
