package mimetree

import (
	"bytes"
	"encoding/binary"
	"io"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
	"unsafe"

	"github.com/emersion/go-message/charset"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const utf8BOM = "\xef\xbb\xbf"

// DecodeText returns b as valid UTF-8. The bytes count for more than the label: a byte order
// mark decides, well-formed UTF-8 is UTF-8, and what nothing explains is Windows-1252.
func DecodeText(b []byte, label string) string {
	return decodeText(b, label, func(b []byte) string { return string(b) })
}

// ViewText is DecodeText without the copy when b is UTF-8 already. It is for a large text that is
// read once: no piece of the result may be kept, and b must not change meanwhile.
func ViewText(b []byte, label string) string {
	return decodeText(b, label, func(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) })
}

func decodeText(b []byte, label string, fromUTF8 func([]byte) string) string {
	label = strings.ToLower(strings.Trim(label, "\"' \t"))
	if enc := wideEncoding(b, label); enc != nil {
		return transcode(b, enc)
	}
	if rest, found := bytes.CutPrefix(b, []byte(utf8BOM)); found {
		return repairUTF8(rest)
	}
	switch {
	case strings.Contains(label, "utf-7") || label == "utf7":
		return decodeUTF7(b)
	case label == "hz-gb-2312":
		return transcode(b, simplifiedchinese.HZGB2312)
	case (label == "" || strings.Contains(label, "2022")) && isISO2022JP(b):
		return transcode(b, japanese.ISO2022JP)
	case utf8.Valid(b) && !isEBCDIC(label):
		return fromUTF8(b)
	}
	// Browsers' labels come first, since they take ISO-8859-1 and GB2312 for their supersets.
	if enc, err := htmlindex.Get(webLabel(label)); err == nil {
		if enc == unicode.UTF8 || enc == encoding.Replacement || enc == japanese.ISO2022JP || isWideLabel(label) {
			return repairUTF8(b)
		}
		return transcode(b, enc)
	}
	if r, err := charset.Reader(label, bytes.NewReader(b)); err == nil && !isWideLabel(label) {
		return readAll(r, len(b))
	}
	return repairUTF8(b)
}

// webLabel maps the code page names that mailers use to ones that browsers know.
func webLabel(label string) string {
	switch label {
	case "cp932":
		return "shift_jis"
	case "cp936":
		return "gbk"
	case "cp949":
		return "euc-kr"
	case "cp950":
		return "big5"
	case "", "us-ascii", "ascii":
		return "utf-8"
	}
	return label
}

func isISO2022JP(b []byte) bool {
	return bytes.Contains(b, []byte("\x1b$B")) || bytes.Contains(b, []byte("\x1b$@")) ||
		bytes.Contains(b, []byte("\x1b(B")) || bytes.Contains(b, []byte("\x1b(J"))
}

func isEBCDIC(label string) bool { return strings.HasSuffix(label, "037") }

func isWideLabel(label string) bool {
	return strings.HasPrefix(label, "utf-16") || strings.HasPrefix(label, "utf-32") ||
		strings.Contains(label, "ucs-") || strings.HasPrefix(label, "unicode")
}

func hasUTF16BOM(b []byte) bool {
	return bytes.HasPrefix(b, []byte("\xff\xfe")) || bytes.HasPrefix(b, []byte("\xfe\xff"))
}

// wideEncoding returns the form of UTF-16 or UTF-32 that b is in, or nil.
func wideEncoding(b []byte, label string) encoding.Encoding {
	switch {
	case bytes.HasPrefix(b, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(b, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case hasUTF16BOM(b) && (isWideLabel(label) || label == "" || bytes.IndexByte(b, 0) >= 0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case !isWideLabel(label) && bytes.IndexByte(b[:min(len(b), 2)], 0) < 0:
		return nil
	}
	var zeros [2]int // at even and at odd offsets
	for i, c := range b {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case !isWideLabel(label) && (max(zeros[0], zeros[1]) < len(b)*9/20 || min(zeros[0], zeros[1]) > len(b)/20):
		return nil
	case zeros[0]+zeros[1] == 0 && utf8.Valid(b) && !hasControls(b):
		return nil // mislabelled
	case label == "utf-32le":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(label, "utf-32"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case label == "utf-16le", label != "utf-16be" && zeros[1] > zeros[0]:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
}

func transcode(b []byte, enc encoding.Encoding) string {
	table, ok := enc.(*charmap.Charmap)
	if !ok {
		return readAll(enc.NewDecoder().Reader(bytes.NewReader(b)), len(b))
	}
	size := len(b)
	for _, c := range b {
		if c >= utf8.RuneSelf {
			size += utf8.RuneLen(table.DecodeByte(c)) - 1
		}
	}
	var s strings.Builder
	s.Grow(size)
	extendsASCII := table.DecodeByte('A') == 'A' // all but EBCDIC do
	start := 0
	for i, c := range b {
		if c >= utf8.RuneSelf || !extendsASCII {
			s.Write(b[start:i])
			s.WriteRune(table.DecodeByte(c))
			start = i + 1
		}
	}
	s.Write(b[start:])
	return s.String()
}

func readAll(r io.Reader, size int) string {
	var s strings.Builder
	s.Grow(size + size/2)
	// Decoders replace what they cannot read, and neither end can fail.
	_, _ = io.CopyBuffer(&s, r, make([]byte, min(size+utf8.UTFMax, 4096)))
	return strings.ToValidUTF8(s.String(), "\ufffd")
}

// repairUTF8 reads each byte that is not part of a UTF-8 sequence as Windows-1252.
func repairUTF8(b []byte) string {
	var s strings.Builder
	s.Grow(len(b) + len(b)/8)
	start := 0
	for i := 0; i < len(b); {
		if b[i] < utf8.RuneSelf {
			i++
			continue
		}
		_, n := utf8.DecodeRune(b[i:])
		if n == 1 {
			s.Write(b[start:i])
			s.WriteRune(charmap.Windows1252.DecodeByte(b[i]))
			start = i + 1
		}
		i += n
	}
	s.Write(b[start:])
	return s.String()
}

// decodeUTF7 follows RFC 2152. Exchange still writes it, and x/text has no decoder.
func decodeUTF7(b []byte) string {
	out := make([]byte, 0, len(b))
	for {
		direct, rest, found := bytes.Cut(b, []byte("+"))
		if out = append(out, direct...); !found {
			return repairUTF8(out)
		}
		n := 0
		for n < len(rest) && sextet(rest[n]) >= 0 {
			n++
		}
		if n == 0 {
			out = append(out, '+')
		}
		var units []uint16
		for data := appendBase64(nil, rest[:n]); len(data) >= 2; data = data[2:] {
			units = append(units, binary.BigEndian.Uint16(data))
		}
		out = append(out, string(utf16.Decode(units))...)
		b = bytes.TrimPrefix(rest[n:], []byte("-"))
	}
}

// IsBinary reports whether b holds too many control characters to be text in any charset.
func IsBinary(b []byte) bool {
	return hasControls(b) && wideEncoding(b, "") == nil
}

func hasControls(b []byte) bool {
	controls := 0
	for _, c := range b {
		if c < ' ' && (c < '\t' || c > '\r') && c != 0x1b {
			controls++
		}
	}
	return controls > len(b)/32
}

func isASCII(b []byte) bool {
	for _, c := range b {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
