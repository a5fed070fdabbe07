package mimetree

import "strings"

// An Address is a mailbox with its decoded display name. Either may be empty.
type Address struct{ Name, Addr string }

// ParseAddresses returns every mailbox of an address list (RFC 5322 section 3.4). It takes what
// strict parsers refuse: unquoted specials, open quotes and brackets, and missing commas. The
// charset is for 8-bit text, as in DecodeWords.
func ParseAddresses(s, charset string) []Address {
	p := addressParser{charset: charset}
	for s != "" {
		var token string
		switch s[0] {
		case ' ', '\t':
			p.endWord()
			s = s[1:]
		case ',', ';', ':':
			p.endMailbox()
			s = s[1:]
		case '"':
			if token, s = cutQuoted(s); s == "" && strings.HasSuffix(token, ">") && strings.Contains(token, "<") {
				token, s = "", strings.ReplaceAll(token, `"`, "") // the quote was never closed
			}
			p.word = append(p.word, token...)
		case '(':
			token, s = cutComment(s)
			p.comments = append(p.comments, token)
		case '<':
			token, s, _ = strings.Cut(s[1:], ">")
			p.endWord()
			p.add(addrSpec(token))
		default:
			n := atomLen(s)
			token, s = s[:n], s[n:]
			p.word = append(p.word, token...)
			p.wordIsAddr = p.wordIsAddr || strings.Contains(token, "@") && !strings.HasPrefix(token, "=?")
		}
	}
	p.endMailbox()
	return p.finish()
}

type addressParser struct {
	charset         string
	list            []Address
	word            []byte
	wordIsAddr      bool
	words, comments []string
	bare, phrase    []string // words, sorted into addresses and the rest
}

func (p *addressParser) endWord() {
	if len(p.word) > 0 {
		p.words = append(p.words, string(p.word))
		if p.wordIsAddr {
			p.bare = append(p.bare, string(p.word))
		} else {
			p.phrase = append(p.phrase, string(p.word))
		}
	}
	p.word, p.wordIsAddr = p.word[:0], false
}

func (p *addressParser) add(addr string) {
	name := DecodeWords(strings.Join(append(p.words, p.comments...), " "), p.charset)
	p.list = append(p.list, Address{Name: strings.TrimSpace(name), Addr: DecodeWords(addr, p.charset)})
	p.words, p.comments, p.bare, p.phrase = nil, nil, nil, nil
}

// endMailbox ends a mailbox that had no angle brackets. Words with no address among them wait
// for the next one, as in `Doe, Jane <jane@example.com>`.
func (p *addressParser) endMailbox() {
	p.endWord()
	if len(p.words) == 3 && p.words[1] == "@" {
		p.bare, p.phrase = []string{strings.Join(p.words, "")}, nil
	}
	bare := p.bare
	if len(bare) > 0 {
		p.words = p.phrase
	}
	for _, addr := range bare {
		p.add(addr)
	}
}

// finish keeps the words that no address followed.
func (p *addressParser) finish() []Address {
	rest := DecodeWords(strings.Join(append(p.words, p.comments...), " "), p.charset)
	switch open := strings.LastIndexByte(rest, '<'); {
	case rest == "":
	case len(p.list) > 0:
		last := &p.list[len(p.list)-1]
		last.Name = strings.TrimSpace(last.Name + " " + rest)
	case open >= 0 && strings.Contains(rest[open:], "@"): // all of the field was quoted or encoded
		addr, _, _ := strings.Cut(rest[open+1:], ">")
		return []Address{{Name: strings.TrimSpace(rest[:open]), Addr: addrSpec(addr)}}
	case strings.Contains(rest, "@") && !strings.Contains(rest, " "):
		return []Address{{Addr: rest}}
	default:
		return []Address{{Name: rest}}
	}
	return p.list
}

// atomLen returns the length of the unquoted text that starts s. Specials do not end an encoded
// word or a domain literal.
func atomLen(s string) int {
	const longest = 256 // keeps the search for the end linear
	window := s[:min(len(s), longest)]
	switch s[0] {
	case '=':
		if before, _, after, found := cutEncodedWord(window); found && before == "" {
			return len(window) - len(after)
		}
	case '[':
		if end := strings.IndexByte(window, ']'); end > 0 && !strings.ContainsAny(window[:end], "<@") {
			return end + 1
		}
	}
	if end := strings.IndexAny(s[1:], " \t,;:\"(<["); end >= 0 {
		return end + 1
	}
	return len(s)
}

// cutComment cuts the comment that starts s. One that is never closed ends before an address.
func cutComment(s string) (comment, rest string) {
	depth := 0
	for i := 0; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case '(':
			depth++
		case ')':
			if depth--; depth == 0 {
				return s[1:i], s[i+1:]
			}
		}
	}
	if open := strings.LastIndexByte(s, '<'); open > 0 {
		return s[1:open], s[open:]
	}
	return s[1:], ""
}

// addrSpec cleans what stood in angle brackets of its route, comments, quotes and spaces.
func addrSpec(s string) string {
	s = strings.TrimLeft(s, "< \t")
	if route, addr, found := strings.Cut(s, ":"); found && (strings.HasPrefix(route, "@") || strings.EqualFold(route, "mailto")) {
		s = addr
	}
	var b strings.Builder
	for s != "" {
		switch s[0] {
		case '"':
			var local string
			local, s = cutQuoted(s)
			b.WriteString(local)
		case '(':
			_, s = cutComment(s)
		case ' ', '\t':
			s = s[1:]
		default:
			b.WriteByte(s[0])
			s = s[1:]
		}
	}
	return b.String()
}
