package mailtext

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
)

// tag reads a tag from its name on. Browsers drop one that never ends.
func (l *lexer) tag(kind html.TokenType, s string) html.TokenType {
	n := 0
	for n < len(s) && !endsName(s[n]) {
		n++
	}
	l.name, l.attributes = appendName(l.name[:0], s[:n]), s[n:]
	for s = l.attributes; ; {
		key, _, rest := cutAttribute(s)
		switch {
		case rest == "":
			l.rest = ""
			return html.ErrorToken
		case key == "":
			if kind == html.StartTagToken && strings.HasSuffix(s[:len(s)-len(rest)], "/") {
				kind = html.SelfClosingTagToken
			}
			l.rest = rest[len(">"):]
			return kind
		}
		s = rest
	}
}

// nextAttribute returns the next attribute of the current tag, or an empty key. The key is in lower
// case, and valid until the next call. The value is as it is written.
func (l *lexer) nextAttribute() (key []byte, value string) {
	var name string
	name, value, l.attributes = cutAttribute(l.attributes)
	l.key = appendName(l.key[:0], name)
	return l.key, value
}

// cutAttribute returns no key if rest starts with the tag's ">", or is empty.
func cutAttribute(s string) (key, value, rest string) {
	start := 0
	for start < len(s) && (isHTMLSpace(s[start]) || s[start] == '/') {
		start++
	}
	if start == len(s) || s[start] == '>' {
		return "", "", s[start:]
	}
	end := start + 1 // a key may start with "="
	for end < len(s) && !endsName(s[end]) && s[end] != '=' {
		end++
	}
	key, rest = s[start:end], skipHTMLSpace(s[end:])
	if !strings.HasPrefix(rest, "=") {
		return key, "", rest
	}
	if rest = skipHTMLSpace(rest[1:]); rest != "" && (rest[0] == '"' || rest[0] == '\'') {
		value, rest, _ = strings.Cut(rest[1:], rest[:1])
		return key, value, rest
	}
	end = 0
	for end < len(rest) && !isHTMLSpace(rest[end]) && rest[end] != '>' {
		end++
	}
	return key, rest[:end], rest[end:]
}

func isHTMLSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' || c == '\f' }
func endsName(c byte) bool    { return c <= '>' && (c == '>' || c == '/' || isHTMLSpace(c)) }

func skipHTMLSpace(s string) string {
	for s != "" && isHTMLSpace(s[0]) {
		s = s[1:]
	}
	return s
}

func appendName(dst []byte, name string) []byte {
	for i := range len(name) {
		switch c := name[i]; {
		case 'A' <= c && c <= 'Z':
			dst = append(dst, c-'A'+'a')
		case c == 0:
			dst = utf8.AppendRune(dst, utf8.RuneError)
		default:
			dst = append(dst, c)
		}
	}
	return dst
}

// decodeValue resolves the character references in an attribute's value.
func decodeValue(value string) string {
	value = strings.ReplaceAll(value, "\x00", string(utf8.RuneError))
	if !strings.Contains(value, "&") {
		return value
	}
	var decoded strings.Builder
	decoded.Grow(len(value))
	for value != "" {
		end := strings.IndexByte(value[1:], '&') + 1
		if end == 0 {
			end = len(value)
		}
		n, text := cutReference(value[:end])
		decoded.WriteString(text)
		decoded.WriteString(value[n:end])
		value = value[end:]
	}
	return decoded.String()
}

// cutReference returns the length and the meaning of the reference that starts s, if one does.
// Unlike in text, a name must be whole, so that "?a&copy=1" and "&notes" stay as they are.
func cutReference(s string) (n int, text string) {
	if s[0] != '&' {
		return 0, ""
	}
	if strings.HasPrefix(s, "&#") {
		return len(s), html.UnescapeString(s)
	}
	for n = 1; n < len(s) && (isLetter(s[n]) || isDigit(s[n])); {
		n++
	}
	most := 1 // more characters than this show that only a part of the name was known
	switch {
	case n == 1, strings.HasPrefix(s[n:], "="):
		return 0, ""
	case strings.HasPrefix(s[n:], ";"):
		n, most = n+1, 2
	}
	if text = html.UnescapeString(s[:n]); utf8.RuneCountInString(text) > most {
		return 0, ""
	}
	return n, text
}
