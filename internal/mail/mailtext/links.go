package mailtext

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/publicsuffix"
)

// scan adds the links in text, which have a scheme, "www." or a path, and the hosts that it only
// names: in a mail address, or as a word that ends in a top-level domain.
func (l *linkSet) scan(text, place string) {
	done := 0          // what lies before has been dealt with
	dot, colon := 0, 0 // the next of each
	for i := 1; i < len(text)-1; i++ {
		if dot < i {
			dot = indexFrom(text, i, '.')
		}
		if colon < i {
			colon = indexFrom(text, i, ':')
		}
		if i = min(dot, colon); i >= len(text)-1 {
			return
		}
		switch c := text[i]; {
		case text[i+1] <= ' ':
			continue
		case c == ':' && isSlash(text[i+1]) && isLetter(text[i-1]):
			done = l.scanURL(text, i+1, place)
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
	authority := rest[:span(rest, func(c rune) bool { return isURLChar(c) && !endsAuthority(c) })]
	rest = rest[strings.LastIndexByte(authority, '@')+1:]
	n := nameLen(rest, func(c rune) bool { return isHostChar(c) || c == '%' || isWideDot(c) })
	if strings.HasPrefix(rest, "[") {
		n = span(rest[1:], func(c rune) bool { return c == ':' || isHostChar(c) }) + 1
	}
	end := len(text) - len(skipPath(rest[n:]))
	if host, ok := authorityHost(strings.TrimRight(withoutFormatting(rest[:n]), "-_")); ok {
		scheme := len(before)
		for scheme > 0 && isLetter(before[scheme-1]) {
			scheme--
		}
		l.addLink(withoutPunctuation(text[scheme:end]), host, place, 0)
	}
	// Clients differ on whether prose that touches the host belongs to it.
	if from, to := cutProse(rest[:n]); to-from < n {
		if host, ok := normalHost(withoutFormatting(rest[from:to])); ok {
			l.add(host, place, Linked)
		}
	}
	return end
}

// withoutPunctuation drops what ends the sentence or the brackets that a link stands in.
func withoutPunctuation(url string) string {
	url = strings.TrimRight(url, ".,;:!?'|]")
	if strings.HasSuffix(url, ")") && strings.Count(url, ")") > strings.Count(url, "(") {
		return strings.TrimRight(url[:len(url)-1], ".,;:!?'")
	}
	return url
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
	if strings.HasPrefix(text[end:], "@") {
		return end
	}
	name := strings.Trim(withoutFormatting(text[start:end]), ".-_")
	if name == "" || isDigit(name[len(name)-1]) {
		return end
	}
	host, ok := normalHost(name)
	if ok && start > 0 && text[start-1] == '@' {
		l.add(host, place, InAddress)
		return end
	}
	www := strings.HasPrefix(host, "www.")
	if !ok || !www && !hasKnownTLD(host) {
		return end
	}
	after := len(text) - len(skipPath(text[end:]))
	tail := strings.TrimLeft(text[end:after], ":0123456789")
	hasPath := strings.HasPrefix(tail, "/") || strings.Contains(tail, "=")
	inFilePath := start > 0 && isSlash(text[start-1])
	switch unsure := !www && isUnsure(name); {
	case www, hasPath && (!unsure || !inFilePath):
		l.addLink(withoutPunctuation(text[start:after]), host, place, 0)
	case unsure:
		l.add(host, place, Unsure)
	default:
		l.add(host, place, InProse)
	}
	return after
}

// isUnsure reports whether a word that ends in a top-level domain is likely to be no host: a file
// name, initials as in "p.o.box", or two sentences that lack a space, as in "thanks.Best".
func isUnsure(name string) bool {
	dot := strings.LastIndexByte(name, '.')
	if dot < 0 || dot+2 >= len(name) {
		return false
	}
	switch ending := name[dot+1:]; strings.ToLower(ending) {
	case "com", "net", "org", "example":
		return false
	case "zip", "mov", "box", "md", "sh", "py", "pl", "pm", "rs", "ps", "so", "cc", "ai", "am", "ac", "in", "mk", "ml", "mo", "tf",
		"pub", "app", "cab", "run", "one", "map", "java", "mobi", "data", "new", "save":
		return true
	default:
		capitalised := 'A' <= ending[0] && ending[0] <= 'Z' && ending[1] >= 'a'
		return capitalised || dot == 3 && name[1] == '.'
	}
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
	if host[dot+1:] == "example" {
		return true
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
	for {
		s = s[span(s, func(c rune) bool { return isPathChar(c) && !isSeparator(c) }):]
		next := strings.TrimLeftFunc(s, isSeparator)
		if len(next) == len(s) {
			return s
		}
		word := span(next, func(c rune) bool { return isHostChar(c) && c != '.' })
		if startsLink := strings.HasPrefix(next[word:], ".") || strings.HasPrefix(next[word:], ":"); startsLink {
			return s
		}
		s = next
	}
}

func isSeparator(c rune) bool {
	return c == '(' || c == ')' || c == '[' || c == ']' || c == ',' || c == '|' || c == '\''
}

func isPathChar(c rune) bool {
	return isURLChar(c) && (c < utf8.RuneSelf || unicode.IsLetter(c) && !isUnspaced(c))
}
