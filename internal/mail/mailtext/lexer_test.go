package mailtext

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

func ourTokens(source string) (tokens []string) {
	for l := (&lexer{rest: source}); ; {
		switch kind, text := l.next(); kind {
		case html.ErrorToken:
			return tokens
		case html.TextToken:
			tokens = append(tokens, "text "+text)
		case html.CommentToken:
			tokens = append(tokens, "comment "+text)
		default:
			tokens = append(tokens, fmt.Sprint(kind, " ", string(l.name)))
			seen := map[string]bool{}
			for key, value := l.nextAttribute(); len(key) > 0; key, value = l.nextAttribute() {
				if kind != html.EndTagToken && !seen[string(key)] {
					seen[string(key)] = true
					tokens = append(tokens, fmt.Sprintf("%s: %s", key, decodeValue(value)))
				}
			}
		}
	}
}

func libraryTokens(source string) (tokens []string) {
	for z := html.NewTokenizer(strings.NewReader(source)); ; z.NextIsNotRawText() {
		switch kind := z.Next(); kind {
		case html.ErrorToken:
			return tokens
		case html.TextToken:
			tokens = append(tokens, "text "+string(z.Text()))
		case html.CommentToken, html.DoctypeToken:
			tokens = append(tokens, "comment "+string(z.Raw()))
		default:
			token := z.Token()
			tokens = append(tokens, fmt.Sprint(kind, " ", token.Data))
			for _, a := range token.Attr {
				tokens = append(tokens, a.Key+": "+a.Val)
			}
		}
	}
}

func TestLexerAgreesWithTheLibrary(t *testing.T) {
	pieces := []string{
		"<a", "<A ", "</b", "<", "</", ">", ">", "/>", "/", " ", "\n", "=", `="`, `"`, "'", "href", "X", "é", "\x00",
		"<!--", "-->", "--!>", "-", "<!DOCTYPE", "<?", "<![CDATA[", "&", "&amp", "&amp;", "&copy", "&notin;", "&fjlig;", "&#", "&#x", "65", ";",
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 30_000 {
		var b strings.Builder
		for range random.IntN(14) {
			b.WriteString(pieces[random.IntN(len(pieces))])
		}
		source := b.String()
		if strings.HasSuffix(source, "</") {
			continue // the library gives this as a text of its own
		}
		if strings.Contains(source, "<!--") {
			source += " -->" // one that never ends is read differently on purpose
		}
		if got, want := ourTokens(source), libraryTokens(source); !slices.Equal(got, want) {
			t.Fatalf("%q:\n got %q\nwant %q", source, got, want)
		}
	}
}
