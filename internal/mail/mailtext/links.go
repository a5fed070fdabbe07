package mailtext

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/publicsuffix"
)

// A linkSet gathers distinct hosts, in the order they were found.
type linkSet struct {
	list  []Link
	seen  map[string]struct{}
	named []Link
	urls  []URL
}

func (l *linkSet) onlyNamed() (named []Link) {
	for _, n := range l.named {
		if _, linked := l.seen[n.Host]; !linked {
			named = append(named, n)
		}
	}
	return named
}

func (l *linkSet) full() bool { return len(l.list) > MaxLinkHosts }

func (l *linkSet) add(host, place string) {
	if _, dup := l.seen[host]; dup || l.full() {
		return
	}
	if l.seen == nil {
		l.seen = make(map[string]struct{})
	}
	host = strings.Clone(host) // a stored hit must not keep the whole text alive
	l.seen[host] = struct{}{}
	l.list = append(l.list, Link{Host: host, Place: place})
}

// addURL adds the host of a URL from markup. A relative URL has none, unless it starts with "www.".
func (l *linkSet) addURL(url, place string) {
	url = cleanURL(url)
	host, ok := absoluteHost(url)
	if !ok && hasPrefixFold(url, "www.") {
		host, ok = authorityHost(url)
	}
	if ok {
		l.add(host, place)
		l.urls = append(l.urls, URL{url, place})
	}
}

// addCSS adds the hosts of each url() in a style sheet or attribute.
func (l *linkSet) addCSS(css, place string) {
	for {
		before, rest, found := strings.Cut(css, "(")
		if !found {
			return
		}
		if css = rest; hasSuffixFold(before, "url") {
			var url string
			url, css, _ = strings.Cut(rest, ")")
			l.addURL(strings.Trim(url, "'\" \t\r\n"), place)
		}
	}
}

// scan adds the links that a client makes live in text: URLs, and host names that start with
// "www." or end in a top-level domain. Neither a mail address nor the path of a URL is a link.
func (l *linkSet) scan(text, place string) {
	done := 0 // what lies before has been dealt with
	for i := 1; i < len(text)-1; i++ {
		switch c := text[i]; {
		case c != '.' && c != ':', text[i+1] <= ' ':
			continue
		case c == ':' && isSlash(text[i+1]) && isLetter(text[i-1]):
			done = l.scanURL(text, i+1, place)
			if done > i+1 {
				l.urls = append(l.urls, URL{text[len(strings.TrimRightFunc(text[:i], unicode.IsLetter)):done], place})
			}
		case c == '.' && text[i+1] != '.' && text[i-1] > ' ' && text[i-1] != '.':
			done = l.scanName(text, done, i, place)
		default:
			continue
		}
		i = max(i, done-1)
	}
}

// scanURL reads the URL whose slashes begin at start, and returns where it ends.
func (l *linkSet) scanURL(text string, start int, place string) int {
	before := text[:start-1]
	rest := strings.TrimLeft(text[start:], `/\`)
	web := hasSuffixFold(before, "http") || hasSuffixFold(before, "https") || hasSuffixFold(before, "ftp")
	if !web && (len(text)-start-len(rest) != 2 || text[start] != '/') {
		return start
	}
	authority := rest[:span(rest, func(c rune) bool { return isURLChar(c) && !strings.ContainsRune(`/\?#`, c) })]
	rest = rest[strings.LastIndexByte(authority, '@')+1:]
	n := nameLen(rest, func(c rune) bool { return isHostChar(c) || c == '%' || isWideDot(c) })
	if strings.HasPrefix(rest, "[") {
		n = span(rest[1:], func(c rune) bool { return c == ':' || isHostChar(c) }) + 1
	}
	if host, ok := authorityHost(strings.TrimRight(withoutFormatting(rest[:n]), "-_")); ok {
		l.add(host, place)
	}
	// Clients differ on whether prose that touches the host belongs to it.
	if from, to := cutProse(rest[:n]); to-from < n {
		if host, ok := normalHost(withoutFormatting(rest[from:to])); ok {
			l.add(host, place)
		}
	}
	return len(text) - len(skipPath(rest[n:]))
}

// scanName reads the word around the dot at text[dot], and returns where it ends.
func (l *linkSet) scanName(text string, done, dot int, place string) int {
	start := dot
	for start > done {
		c, size := utf8.DecodeLastRuneInString(text[done:start])
		if !isHostChar(c) || c == '.' {
			break
		}
		start -= size
	}
	if start == dot {
		return dot + 1
	}
	inLabel := false // of a script that is written with spaces, so prose would end the name
	end := dot + nameLen(text[dot:], func(c rune) bool {
		unspaced := isUnspaced(c)
		ok := isHostChar(c) && (!unspaced || !inLabel)
		inLabel = !unspaced && c != '.'
		return ok
	})
	from, _ := cutProse(text[start:end])
	start += from
	if start > 0 && text[start-1] == '@' || strings.HasPrefix(text[end:], "@") {
		return end
	}
	name := strings.Trim(withoutFormatting(text[start:end]), ".-_")
	if name == "" || isDigit(name[len(name)-1]) {
		return end
	}
	host, ok := normalHost(name)
	if !ok || !strings.HasPrefix(host, "www.") && !hasKnownTLD(host) {
		return end
	}
	if strings.HasPrefix(host, "www.") || strings.HasPrefix(text[end:], "/") {
		l.add(host, place)
	} else {
		l.named = append(l.named, Link{strings.Clone(host), place})
	}
	return len(text) - len(skipPath(text[end:]))
}

// withoutFormatting drops the invisible characters that editors put around a link, as in Hebrew
// or Arabic text. Joiners stay in an international name, where they are part of the spelling.
func withoutFormatting(name string) string {
	if isASCII(name) {
		return name
	}
	without := func(class *unicode.RangeTable) string {
		return strings.Map(func(c rune) rune {
			if unicode.Is(class, c) {
				return -1
			}
			return c
		}, name)
	}
	if plain := without(unicode.Cf); isASCII(plain) {
		return plain
	}
	return without(unicode.Bidi_Control)
}

func hasKnownTLD(host string) bool {
	dot := strings.LastIndexByte(host, '.')
	if dot < 0 {
		return false
	}
	_, icann := publicsuffix.PublicSuffix(host[dot+1:])
	if !icann { // some registries, such as za, are listed by their second level alone
		_, icann = publicsuffix.PublicSuffix(host)
	}
	return icann
}

// cutProse returns the bounds of a host name within word, which in a script that is written
// without spaces may hold prose too.
func cutProse(word string) (from, to int) {
	dot := strings.IndexByte(word, '.')
	if dot < 0 || isASCII(word) {
		return 0, len(word)
	}
	isLabel := func(c rune) bool { return !isUnspaced(c) }
	from, to = len(strings.TrimRightFunc(word[:dot], isLabel)), dot+span(word[dot:], isLabel)
	// A label that is all in such a script is part of the name.
	if from == dot {
		from = 0
	}
	if word[to-1] == '.' {
		to = len(word)
	}
	return from, to
}

// nameLen is span, but also stops at an ellipsis.
func nameLen(s string, ok func(rune) bool) int {
	for i, c := range s {
		if !ok(c) || c == '.' && strings.HasPrefix(s[i:], "..") {
			return i
		}
	}
	return len(s)
}

// skipPath skips the port, path and query that follow a host.
func skipPath(s string) string {
	if port, found := strings.CutPrefix(s, ":"); found && port != "" && isDigit(port[0]) {
		s = strings.TrimLeft(port, "0123456789")
	}
	if s == "" || s[0] != '/' && s[0] != '?' && s[0] != '#' {
		return s
	}
	// Brackets and commas may be part of a path, but they also stand between links.
	return s[span(s, func(c rune) bool { return c < utf8.RuneSelf && isURLChar(c) && !strings.ContainsRune("()[],|'", c) }):]
}

// span returns the length of the start of s in which each character is ok.
func span(s string, ok func(rune) bool) int {
	for i, c := range s {
		if !ok(c) {
			return i
		}
	}
	return len(s)
}

func isHostChar(c rune) bool {
	if c < utf8.RuneSelf {
		return isLetter(byte(c)) || isDigit(byte(c)) || c == '.' || c == '-' || c == '_'
	}
	const circledFirst, circledLast = 'Ⓐ', 'ⓩ' // IDNA maps them to letters
	return unicode.In(c, unicode.L, unicode.M, unicode.N, unicode.Cf) || circledFirst <= c && c <= circledLast
}

// isUnspaced reports whether c is of a script in which no space sets a link apart.
func isUnspaced(c rune) bool {
	return c >= utf8.RuneSelf &&
		(isWideDot(c) || c == 'ー' || unicode.In(c, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai))
}

func isURLChar(c rune) bool {
	return c > ' ' && c != '<' && c != '>' && c != '"' && (c < utf8.RuneSelf || !unicode.IsSpace(c))
}

func isWideDot(c rune) bool { return c == '。' || c == '．' || c == '｡' }

func isSlash(c byte) bool { return c == '/' || c == '\\' }

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

func hasSuffixFold(s, suffix string) bool {
	return len(s) >= len(suffix) && strings.EqualFold(s[len(s)-len(suffix):], suffix)
}
