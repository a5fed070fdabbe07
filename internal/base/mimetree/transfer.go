package mimetree

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"
)

type transferEncoding int

const (
	identity transferEncoding = iota
	quotedPrintable
	base64Encoding
	uuencoding
)

func parseTransferEncoding(value string) transferEncoding {
	switch value = strings.ToLower(value); {
	case strings.Contains(value, "base64"):
		return base64Encoding
	case strings.Contains(value, "quoted"):
		return quotedPrintable
	case strings.Contains(value, "uue"):
		return uuencoding
	}
	return identity
}

// decodeQuotedPrintable keeps a bad escape as it stands (RFC 2045 section 6.7).
func decodeQuotedPrintable(src []byte) []byte {
	dst := make([]byte, 0, len(src))
	for len(src) > 0 {
		line, rest := cutLine(src)
		if joined, soft := bytes.CutSuffix(bytes.TrimRight(line, " \t"), []byte("=")); soft {
			line = joined
		} else {
			line = src[:len(src)-len(rest)]
		}
		dst, src = appendUnescaped(dst, line, '='), rest
	}
	return dst
}

// Unescape turns each escape that two hex digits follow into a byte, and keeps any other as it is.
func Unescape(s string, escape byte) string {
	if strings.IndexByte(s, escape) < 0 {
		return s
	}
	return string(appendUnescaped(make([]byte, 0, len(s)), []byte(s), escape))
}

// appendUnescaped appends src, with each escape that two hex digits follow turned into a byte.
func appendUnescaped(dst, src []byte, escape byte) []byte {
	for {
		i := bytes.IndexByte(src, escape)
		if i < 0 || i+2 >= len(src) {
			return append(dst, src...)
		}
		dst = append(dst, src[:i]...)
		if high, low := unhex(src[i+1]), unhex(src[i+2]); high >= 0 && low >= 0 {
			dst, src = append(dst, byte(high<<4|low)), src[i+3:]
		} else {
			dst, src = append(dst, escape), src[i+1:]
		}
	}
}

func unhex(c byte) int {
	switch {
	case '0' <= c && c <= '9':
		return int(c - '0')
	case 'a' <= c|0x20 && c|0x20 <= 'f':
		return int(c|0x20-'a') + 10
	}
	return -1
}

// decodeBase64Body also keeps plain text found in the body: a footer that a mailing list added,
// or all of a body that was never encoded.
func decodeBase64Body(src []byte) []byte {
	dst := make([]byte, base64.StdEncoding.DecodedLen(len(src))+3)
	if n, err := base64.StdEncoding.Decode(dst, src); err == nil {
		return dst[:n]
	}
	encoded, plain := cutPlainTail(src)
	dst = appendBase64(dst[:0], encoded)
	if len(plain) == 0 {
		return dst
	}
	// Clients decode what they can of the tail too, so junk in real base64 must not hide it.
	if tail := appendBase64(nil, plain); !IsBinary(tail) || bytes.Count(plain, []byte(" ")) < len(plain)/100 {
		dst = append(dst, tail...)
	}
	if len(dst) > 0 {
		dst = append(dst, '\n')
	}
	return append(dst, plain...)
}

// cutPlainTail cuts src before the first line that holds a character foreign to base64.
func cutPlainTail(src []byte) (encoded, plain []byte) {
	for rest := src; len(rest) > 0; {
		line, next := cutLine(rest)
		foreign := slices.ContainsFunc(bytes.TrimSpace(line), func(c byte) bool { return sextet(c) < 0 && c != '=' })
		if foreign {
			encoded = src[:len(src)-len(rest)]
			whole := countSextets(encoded)%4 == 0 || bytes.HasSuffix(bytes.TrimSpace(encoded), []byte("="))
			if !whole && !IsBinary(appendBase64(nil, src)) {
				break // junk in the middle of a group
			}
			return encoded, rest
		}
		rest = next
	}
	return src, nil
}

func countSextets(b []byte) (n int) {
	for _, c := range b {
		if sextet(c) >= 0 {
			n++
		}
	}
	return n
}

// appendBase64 ignores foreign characters (RFC 2045 section 6.8) and starts afresh after padding.
func appendBase64(dst, src []byte) []byte {
	var bits, count int
	for _, c := range src {
		if v := sextet(c); v >= 0 {
			bits = bits<<6&0xffff | v
			if count += 6; count >= 8 {
				count -= 8
				dst = append(dst, byte(bits>>count))
			}
		} else if c == '=' {
			count = 0
		}
	}
	return dst
}

func sextet(c byte) int {
	switch {
	case 'A' <= c && c <= 'Z':
		return int(c - 'A')
	case 'a' <= c && c <= 'z':
		return int(c-'a') + 26
	case '0' <= c && c <= '9':
		return int(c-'0') + 52
	case c == '+':
		return 62
	case c == '/':
		return 63
	}
	return -1
}

// decodeUU decodes what follows the "begin" line. A body without one is returned as it is.
func decodeUU(src []byte) []byte {
	_, rest, found := bytes.Cut(src, []byte("begin "))
	if !found {
		return src
	}
	dst := make([]byte, 0, len(src)*3/4)
	for _, rest = cutLine(rest); len(rest) > 0; {
		var line []byte
		if line, rest = cutLine(rest); string(line) == "end" {
			return append(dst, rest...)
		}
		if len(line) == 0 {
			continue
		}
		var bits, count int
		end := len(dst) + int((line[0]-' ')&63)
		for _, c := range line[1:] {
			bits = bits<<6&0xffff | int((c-' ')&63)
			if count += 6; count >= 8 && len(dst) < end {
				count -= 8
				dst = append(dst, byte(bits>>count))
			}
		}
	}
	return dst
}
