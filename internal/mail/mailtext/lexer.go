package mailtext

import (
	"strings"

	"golang.org/x/net/html"
)

// maxPiece is about the most text that is decoded at once, which takes two copies of it.
const maxPiece = 256 << 10

// A lexer splits HTML as browsers do (WHATWG HTML section 13.2.5), except that no unclosed comment
// or element swallows the rest of the document. Its tokens are slices of the source: the tokenizer
// of x/net/html, against which it is tested, copies each several times.
type lexer struct {
	rest     string          // the source after the current token
	rawEnd   string          // the end tag of the raw text that comes next, such as "</style"
	unclosed map[string]bool // end tags that are known not to come

	// Of the current tag. The buffers are reused.
	name, key  []byte
	attributes string // those not read yet
}

// next returns the type of the next token. Text comes decoded, unless it is raw; a comment comes
// as it is written. A tag is described by name and nextAttribute.
func (l *lexer) next() (html.TokenType, string) {
	if rawEnd := l.rawEnd; rawEnd != "" {
		l.rawEnd = ""
		if text := l.take(indexTag(l.rest, rawEnd)); text != "" {
			if rawEnd == "</textarea" {
				text = html.UnescapeString(text)
			}
			return html.TextToken, text
		}
	}
	switch s := l.rest; {
	case s == "":
		return html.ErrorToken, ""
	case !opensTag(s):
		text := l.take(textLen(s))
		if strings.Contains(text, "&") {
			text = html.UnescapeString(text)
		}
		return html.TextToken, text
	case isLetter(s[1]):
		return l.tag(html.StartTagToken, s[len("<"):]), ""
	case s[1] == '/' && isLetter(s[2]):
		return l.tag(html.EndTagToken, s[len("</"):]), ""
	}
	return html.CommentToken, l.comment()
}

func (l *lexer) take(n int) (token string) {
	token, l.rest = l.rest[:n], l.rest[n:]
	return token
}

func opensTag(s string) bool {
	return len(s) > 1 && s[0] == '<' && (isLetter(s[1]) || s[1] == '/' && len(s) > 2 || s[1] == '!' || s[1] == '?')
}

// textLen returns the length of the text that starts s, or of a piece of it that splits no entity.
func textLen(s string) int {
	piece := s[:min(len(s), maxPiece)]
	for i := 0; ; i++ {
		n := strings.IndexByte(piece[i:], '<')
		if n < 0 {
			break
		}
		if i += n; opensTag(s[i:]) {
			return i
		}
	}
	if n := strings.IndexAny(s[len(piece):], "<&"); n >= 0 {
		return len(piece) + n
	}
	return len(s)
}

// comment reads a comment, a declaration or a processing instruction.
func (l *lexer) comment() string {
	if !strings.HasPrefix(l.rest, "<!--") {
		if end := strings.IndexByte(l.rest, '>'); end >= 0 {
			return l.take(end + 1)
		}
		return l.take(len(l.rest))
	}
	if n := commentLen(l.rest); n >= 0 {
		return l.take(n)
	}
	// Some clients read a comment that never ends as ordinary HTML.
	l.rest = strings.ReplaceAll(l.rest, "<!--", "<!- >")
	return ""
}

// commentLen returns the length of the comment that starts s, or -1.
func commentLen(s string) int {
	for i := len("<!--"); ; {
		end := strings.IndexByte(s[i:], '>')
		if end < 0 {
			return -1
		}
		i += end + 1
		if strings.HasSuffix(s[:i], "-->") || strings.HasSuffix(s[len("<!--"):i], "--!>") {
			return i
		}
	}
}

// enterRaw makes the content of the element just opened one text token, if it has an end.
func (l *lexer) enterRaw(name string) bool {
	end := "</" + name
	if !l.unclosed[end] && indexTag(l.rest, end) >= 0 {
		l.rawEnd = end
		return true
	}
	if l.unclosed == nil {
		l.unclosed = make(map[string]bool)
	}
	l.unclosed[end] = true
	return false
}

// indexTag returns where a tag such as "</style" first stands in s, in any letter case, or -1.
func indexTag(s, tag string) int {
	for i := 0; ; i++ {
		n := strings.IndexByte(s[i:], '<')
		if n < 0 {
			return -1
		}
		i += n
		if after := i + len(tag); after < len(s) && hasPrefixFold(s[i:], tag) && strings.ContainsRune("> \t\r\n\f/", rune(s[after])) {
			return i
		}
	}
}
