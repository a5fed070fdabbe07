package mailtext

import (
	"encoding/base64"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// maxScriptLayers is how many encodings inside each other a script's links are looked for in.
const maxScriptLayers = 3

// addScript adds the links that start a string in a script, also one that is escaped, cut into
// pieces, in base64 or made of character codes. Nothing is run, so a computed link is not found.
func (l *linkSet) addScript(script, place string) {
	for range maxScriptLayers {
		script = joinStrings(unescapeScript(script))
		l.addQuotedLinks(script, place)
		if script = encodedStrings(script); script == "" {
			return
		}
	}
}

func (l *linkSet) addQuotedLinks(script, place string) {
	for {
		before, rest, found := strings.Cut(script, "//")
		if !found {
			return
		}
		start := len(before)
		if name, found := strings.CutSuffix(before, ":"); found {
			start = len(strings.TrimRight(name, "fhpstwFHPSTW"))
		}
		// Anywhere else it is a comment, or stands in one.
		opener := strings.TrimRight(before[:start], " ")
		if opener == "" || strings.IndexByte("\"'`=", opener[len(opener)-1]) < 0 {
			script = rest
			continue
		}
		end := len(before) + span(script[len(before):], func(c rune) bool { return isURLChar(c) && c != '\'' && c != '`' })
		if url, host, ok := linkHost(script[start:end]); ok && strings.ContainsAny(host, ".:") {
			l.addLink(url, host, place, 0)
		}
		script = script[end:]
	}
}

// unescapeScript undoes the backslash escapes of JavaScript and JSON.
func unescapeScript(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	var out strings.Builder
	out.Grow(len(s))
	for {
		before, rest, _ := strings.Cut(s, `\`)
		if out.WriteString(before); rest == "" {
			return out.String()
		}
		var c rune
		c, s = cutEscape(rest)
		if utf16.IsSurrogate(c) && strings.HasPrefix(s, `\u`) {
			var low rune
			low, s = cutEscape(s[1:])
			c = utf16.DecodeRune(c, low)
		}
		out.WriteRune(c)
	}
}

// cutEscape reads what follows a backslash.
func cutEscape(s string) (c rune, rest string) {
	digits, base := "", 16
	switch {
	case strings.HasPrefix(s, "u{"):
		digits, _, _ = strings.Cut(s[2:min(len(s), len("u{10ffff}"))], "}")
		rest = strings.TrimPrefix(s[2+len(digits):], "}")
	case s[0] == 'u' && len(s) >= 5:
		digits, rest = s[1:5], s[5:]
	case s[0] == 'x' && len(s) >= 3:
		digits, rest = s[1:3], s[3:]
	case isDigit(s[0]):
		n := span(s[:min(len(s), 3)], func(c rune) bool { return '0' <= c && c <= '7' })
		digits, rest, base = s[:n], s[n:], 8
	case s[0] == 'n', s[0] == 'r', s[0] == 't':
		return '\n', s[1:]
	}
	if digits != "" {
		if code, err := strconv.ParseInt(digits, base, 32); err == nil {
			return rune(code), rest
		}
	}
	c, size := utf8.DecodeRuneInString(s)
	return c, s[size:]
}

// joinStrings makes "ab" of "a" + "b".
func joinStrings(script string) string {
	var out strings.Builder
	kept := 0
	for i := 0; i < len(script); i++ {
		if !isQuote(script[i]) {
			continue
		}
		rest, added := strings.CutPrefix(skipHTMLSpace(script[i+1:]), "+")
		if rest = skipHTMLSpace(rest); added && rest != "" && isQuote(rest[0]) {
			out.WriteString(script[kept:i])
			i = len(script) - len(rest)
			kept = i + 1
		}
	}
	if kept == 0 {
		return script
	}
	return out.String() + script[kept:]
}

func isQuote(c byte) bool { return c == '"' || c == '\'' || c == '`' }

// encodedStrings returns what the script decodes when it runs, each piece in quotes.
func encodedStrings(script string) string {
	var out strings.Builder
	decodeAfter := func(marker, ends string, decode func(string) string) {
		for rest := script; ; {
			var found bool
			if _, rest, found = strings.Cut(rest, marker); !found {
				return
			}
			rest = strings.TrimLeft(rest, " \"'`[.")
			end := strings.IndexAny(rest, ends)
			if end < 0 {
				end = len(rest)
			}
			out.WriteString(`"` + decode(rest[:end]) + "\"\n")
			rest = rest[end:]
		}
	}
	const quotes = "\"'`"
	decodeAfter("atob(", quotes+")", fromBase64)
	decodeAfter("text/html;base64,", quotes, fromBase64)
	decodeAfter("aHR0c", quotes+")", func(s string) string { return fromBase64("aHR0c" + s) }) // "http"
	decodeAfter("fromCharCode(", ")]", fromCharCodes)
	for _, marker := range []string{"unescape(", "decodeURIComponent(", "decodeURI(", "text/html,"} {
		decodeAfter(marker, quotes, func(s string) string { return mimetree.Unescape(s, '%') })
	}
	// The decoders overlap, so a script could be made to grow with each layer.
	return out.String()[:min(out.Len(), 2*len(script))]
}

func fromBase64(s string) string {
	data, _ := base64.RawStdEncoding.DecodeString(strings.TrimRight(s, "=")) // the start is enough
	return string(data)
}

func fromCharCodes(list string) string {
	var out strings.Builder
	for number := range strings.SplitSeq(list, ",") {
		code, err := strconv.ParseInt(strings.TrimSpace(number), 0, 32)
		if err != nil {
			break
		}
		out.WriteRune(rune(code))
	}
	return out.String()
}

// isScriptType reports whether a browser runs a script element of that type. Any other holds data.
func isScriptType(mediaType string) bool {
	mediaType = strings.ToLower(strings.TrimSpace(mediaType))
	return mediaType == "" || mediaType == "module" || strings.Contains(mediaType, "script")
}
