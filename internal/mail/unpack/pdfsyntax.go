package unpack

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"iter"
	"strings"
)

// maxPDFString is where a string is cut. The host of a link comes long before.
const maxPDFString = 32 << 10

// A pdfStream is what a stream's dictionary says of it (ISO 32000 section 7.3.8).
type pdfStream struct {
	data         []byte // from its start to the end of the file
	filters      []string
	holdsObjects bool
	holdsMedia   bool // an image, a font or a table of offsets
	predicted    bool // its bytes are differences
	first        int  // where the objects start
}

func pdfStreams(data []byte) iter.Seq[pdfStream] {
	return func(yield func(pdfStream) bool) {
		for from := 0; ; {
			i := bytes.Index(data[from:], []byte("stream"))
			if i < 0 {
				return
			}
			before, rest := data[:from+i], data[from+i+len("stream"):]
			content := bytes.TrimLeft(rest, " \t")
			content = bytes.TrimPrefix(bytes.TrimPrefix(content, []byte("\r")), []byte("\n"))
			switch {
			case bytes.HasSuffix(before, []byte("end")):
				data, from = rest, 0
			case len(content) == len(rest): // a word in a name or a string
				from = len(data) - len(rest)
			default:
				if end := bytes.LastIndex(before, []byte("endobj")); end >= 0 {
					before = before[end:]
				}
				if !yield(describePDFStream(before, content)) {
					return
				}
				data, from = content, 0
			}
		}
	}
}

func describePDFStream(dictionary, data []byte) pdfStream {
	const mostFilters = 8
	stream := pdfStream{data: data}
	for name, rest := nextPDFName(dictionary); rest != nil; name, rest = nextPDFName(rest) {
		switch string(name) {
		case "ObjStm":
			stream.holdsObjects = true
		case "First":
			stream.holdsObjects = true
			stream.first, _ = cutPDFNumber(rest)
		case "Image", "XRef", "Length1", "Type1C", "CIDFontType0C", "OpenType":
			stream.holdsMedia = true
		case "Predictor":
			predictor, _ := cutPDFNumber(rest)
			stream.predicted = predictor > 1
		case "FlateDecode", "Fl", "ASCIIHexDecode", "AHx", "ASCII85Decode", "A85", "LZWDecode", "LZW", "RunLengthDecode", "RL":
			if len(stream.filters) < mostFilters {
				stream.filters = append(stream.filters, string(name))
			}
		}
	}
	return stream
}

// nextPDFName returns the next name in data with its #xx escapes undone. If there is none, rest is nil.
func nextPDFName(data []byte) (name, rest []byte) {
	start := bytes.IndexByte(data, '/') + 1
	if start == 0 {
		return nil, nil
	}
	end := start
	for end < len(data) && data[end] > ' ' && strings.IndexByte("()<>[]{}/%", data[end]) < 0 {
		end++
	}
	const longestWanted = 3 * len("RunLengthDecode")
	name, rest = data[start:end], data[end:]
	if len(name) > longestWanted || bytes.IndexByte(name, '#') < 0 {
		return name, rest
	}
	var plain []byte
	for c := cursor(name); len(c) > 0; {
		if next := c.take(1); next[0] == '#' {
			plain, _ = hex.AppendDecode(plain, c.take(2))
		} else {
			plain = append(plain, next...)
		}
	}
	return plain, rest
}

// skipPDFSpace skips white space and comments.
func skipPDFSpace(data []byte) []byte {
	inComment := false
	for len(data) > 0 && (inComment || data[0] <= ' ' || data[0] == '%') {
		inComment = (inComment || data[0] == '%') && data[0] != '\r' && data[0] != '\n'
		data = data[1:]
	}
	return data
}

// cutPDFNumber returns 0 if data starts with no whole number.
func cutPDFNumber(data []byte) (n int, rest []byte) {
	const largest = 1 << 27
	for rest = bytes.TrimLeft(data, " \t\r\n\f\x00"); len(rest) > 0 && '0' <= rest[0] && rest[0] <= '9'; rest = rest[1:] {
		n = min(n*10+int(rest[0]-'0'), largest)
	}
	return n, rest
}

func opensPDFString(data []byte) bool {
	return len(data) > 1 && (data[0] == '(' || data[0] == '<' && data[1] != '<')
}

// cutPDFString decodes the literal or hexadecimal string that starts data (section 7.3.4).
func cutPDFString(data []byte) (text string, rest []byte) {
	var decoded []byte
	if data[0] == '<' {
		digits, _, _ := bytes.Cut(data[:min(len(data), 2*maxPDFString)], []byte(">"))
		decoded, rest = decodePDFHex(digits), data[len(digits):]
	} else {
		decoded, rest = cutPDFLiteral(data[1:])
	}
	if units, found := bytes.CutPrefix(decoded, []byte("\xfe\xff")); found {
		decoded = fromUTF16(units, binary.BigEndian)
	} else if units, found := bytes.CutPrefix(decoded, []byte("\xff\xfe")); found {
		decoded = fromUTF16(units, binary.LittleEndian)
	}
	return strings.TrimPrefix(string(decoded), "\ufeff"), rest
}

func cutPDFLiteral(data []byte) (text, rest []byte) {
	for depth := 1; len(data) > 0 && len(text) < maxPDFString; {
		c := data[0]
		switch data = data[1:]; c {
		case '\\':
			text, data = appendPDFEscape(text, data)
			continue
		case '(':
			depth++
		case ')':
			if depth--; depth == 0 {
				return text, data
			}
		}
		text = append(text, c)
	}
	return text, data
}

// appendPDFEscape appends what the start of data means after a backslash.
func appendPDFEscape(text, data []byte) (longer, rest []byte) {
	var code byte
	digits := 0
	for ; digits < min(len(data), 3) && '0' <= data[digits] && data[digits] <= '7'; digits++ {
		code = code<<3 | (data[digits] - '0')
	}
	switch {
	case digits > 0:
		return append(text, code), data[digits:]
	case len(data) == 0:
		return text, data
	case data[0] == '\r' || data[0] == '\n':
		return text, bytes.TrimPrefix(bytes.TrimPrefix(data, []byte("\r")), []byte("\n"))
	}
	if i := strings.IndexByte("nrtbf", data[0]); i >= 0 {
		return append(text, "\n\r\t\b\f"[i]), data[1:]
	}
	return append(text, data[0]), data[1:]
}

// decodePDFHex ignores what is no digit, and takes a missing last digit for 0.
func decodePDFHex(data []byte) []byte {
	digits := make([]byte, 0, len(data)+1)
	for _, c := range data {
		if '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'f' {
			digits = append(digits, c)
		}
	}
	decoded, _ := hex.AppendDecode(nil, append(digits, '0')) // an odd digit at the end is dropped
	return decoded
}
