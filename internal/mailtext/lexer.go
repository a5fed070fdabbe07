package mailtext

import (
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
)

// maxToken is the most that the tokenizer may buffer. It copies a token several times over, so
// longer text, comments and inline images are taken from the source instead.
const maxToken = 256 << 10

// A lexer is an HTML tokenizer for which no unclosed construct swallows the rest of the document.
type lexer struct {
	*html.Tokenizer
	rest     string          // the source after the current token
	textLeft int             // how much of rest is text that the tokenizer is not given
	rawEnd   string          // the end tag of the raw text that comes next, such as "</style"
	unclosed map[string]bool // end tags that are known not to come
}

func newLexer(source string) *lexer {
	l := &lexer{}
	l.restart(source)
	return l
}

func (l *lexer) restart(source string) {
	l.Tokenizer, l.rest = html.NewTokenizer(strings.NewReader(source)), source
}

// next returns the type of the next token. Text comes decoded, unless it is raw; a comment comes
// as it is written. The name and attributes of a tag are asked of the Tokenizer.
func (l *lexer) next() (html.TokenType, string) {
	if l.textLeft > 0 {
		return html.TextToken, l.textPiece()
	}
	rawEnd := l.rawEnd
	l.rawEnd = ""
	if rawEnd == "</script" {
		// After "<!--<script" the tokenizer would pass over the end tag, and perhaps all the rest.
		script := l.rest[:indexTag(l.rest, rawEnd)]
		if _, escaped, found := strings.Cut(script, "<!--"); found && indexTag(escaped+">", "<script") >= 0 {
			l.restart(l.rest[len(script):])
			return html.TextToken, script
		}
	}
	l.SetMaxBuf(maxToken)
	kind := l.Next()
	if len(l.Raw()) >= maxToken {
		return l.oversized(rawEnd)
	}
	token := l.take(len(l.Raw()))
	switch {
	case kind == html.TextToken && (rawEnd == "" || rawEnd == "</textarea") && strings.Contains(token, "&"):
		return kind, string(l.Text())
	case kind == html.CommentToken && l.rest == "" && isUnclosedComment(token):
		return l.reopen(token)
	}
	return kind, token
}

func (l *lexer) take(n int) (token string) {
	token, l.rest = l.rest[:n], l.rest[n:]
	return token
}

// oversized reads a token that did not fit the tokenizer's buffer.
func (l *lexer) oversized(rawEnd string) (kind html.TokenType, token string) {
	s := l.rest
	switch {
	case rawEnd != "":
		kind, token = html.TextToken, l.take(indexTag(s, rawEnd))
	case strings.HasPrefix(s, "<!--"):
		if isUnclosedComment(s) {
			return l.reopen(s)
		}
		kind, token = html.CommentToken, l.take(commentLen(s))
	case opensTag(s):
		return l.oversizedTag()
	default:
		l.textLeft = textLen(s)
		l.Tokenizer = html.NewTokenizer(strings.NewReader(s[l.textLeft:]))
		return html.TextToken, l.textPiece()
	}
	l.restart(l.rest)
	return kind, token
}

// textPiece decodes the next piece of a long text, cut where no entity is split.
func (l *lexer) textPiece() string {
	n := l.textLeft
	if n > maxToken {
		if entity := strings.IndexByte(l.rest[maxToken:n], '&'); entity >= 0 {
			n = maxToken + entity
		}
	}
	l.textLeft -= n
	return html.UnescapeString(l.take(n))
}

// textLen returns the length of the text that starts s.
func textLen(s string) int {
	for i := 0; ; i++ {
		n := strings.IndexByte(s[i:], '<')
		if n < 0 {
			return len(s)
		}
		if i += n; opensTag(s[i:]) {
			return i
		}
	}
}

func opensTag(s string) bool {
	return len(s) > 1 && s[0] == '<' && (isLetter(s[1]) || s[1] == '/' || s[1] == '!' || s[1] == '?')
}

func isBase64(c rune) bool {
	return c < utf8.RuneSelf && (isLetter(byte(c)) || isDigit(byte(c)) || c == '+' || c == '/' || c == '\r' || c == '\n')
}

// oversizedTag reads a tag of any length, without the payload of the data URL that made it long.
func (l *lexer) oversizedTag() (html.TokenType, string) {
	const marker, kept = ";base64,", 1024
	head, tail := l.rest, ""
	if i := strings.LastIndex(l.rest[:maxToken-2*kept], marker); i >= 0 {
		payload := l.rest[i+len(marker):]
		n := span(payload, isBase64)
		if n > kept {
			head, tail = l.rest[:i+len(marker)+kept], payload[n:]
		}
	}
	l.Tokenizer = html.NewTokenizer(io.MultiReader(strings.NewReader(head), strings.NewReader(tail)))
	kind := l.Next()
	return kind, l.take(len(l.Raw()) + len(l.rest) - len(head) - len(tail))
}

// reopen reads a comment that never ends as ordinary HTML, which some clients do.
func (l *lexer) reopen(comment string) (html.TokenType, string) {
	l.restart(strings.ReplaceAll(comment, "<!--", "<!- >"))
	return html.CommentToken, ""
}

func isUnclosedComment(s string) bool { return strings.HasPrefix(s, "<!--") && commentLen(s) < 0 }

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
