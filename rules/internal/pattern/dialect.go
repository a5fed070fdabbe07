package pattern

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// This file deals with the syntax of other dialects, which PCRE reads without
// complaint as something that mail never holds. What has one meaning is
// translated. What has two keeps PCRE's, and becomes the pattern's Doubt.

// The word edges of BSD and MySQL.
var wordEdges = map[string]string{"[[:<:]]": `\b(?=\w)`, "[[:>:]]": `\b(?<=\w)`}

func (p *parser) wordEdge() *node {
	for theirs, ours := range wordEdges {
		if p.take(theirs) {
			return &node{op: opAssertion, syntax: ours}
		}
	}
	return nil
}

var byteSyntax = regexp.MustCompile(`^\\(?:x([[:xdigit:]]{2})|x\{([[:xdigit:]]{2})\}|([23][0-7]{2}))`)

// encodedRune reads byte escapes that spell one character in UTF-8, as \xc3\xa9 does é.
func (p *parser) encodedRune() (rune, bool) {
	var encoded []byte
	rest := p.rest
	for !utf8.FullRune(encoded) {
		m := byteSyntax.FindStringSubmatch(rest)
		if m == nil {
			return 0, false
		}
		base := 16
		if m[3] != "" {
			base = 8
		}
		value, _ := strconv.ParseUint(m[1]+m[2]+m[3], base, 8) // the syntax allows only a byte
		encoded, rest = append(encoded, byte(value)), rest[len(m[0]):]
	}
	r, size := utf8.DecodeRune(encoded)
	if size == 1 {
		return 0, false
	}
	p.rest = rest
	return r, true
}

// A lookalike is syntax that another dialect reads in another way.
type lookalike struct {
	syntax *regexp.Regexp
	advice string
}

func newLookalike(syntax, advice string) lookalike {
	return lookalike{regexp.MustCompile(`(?s)^(?:` + syntax + `)`), advice}
}

const (
	leadByte     = `\\x\{?(?i:[c-e][0-9a-f]|f[0-4])\}?`
	trailingByte = `\\x\{?(?i:[89ab][0-9a-f])\}?`
	bytesAdvice  = `seems to spell bytes of UTF-8, but it is matched against characters; write those, as in [à-é] or \x{20ac}`
)

var (
	wholeLookalikes = []lookalike{
		newLookalike(`(?:m|qr)(?:/.+/|\{.+\}|!.+!|#.+#)[imsxu]*$|(?:#.+#|~.+~|!.+!|%.+%|@.+@)[imsxu]+$`,
			"seems to have the delimiters of Perl or PHP; write /pattern/flags"),
		newLookalike(`\\\\b.+\\\\b$`, `has \\b, which is a backslash and a b; write \b for the edge of a word`),
		newLookalike("\\\\`", "starts with \\`, which is an anchor in grep and a backtick here; write ^ or a plain `"),
	}
	atomLookalikes = []lookalike{
		newLookalike(`\\\{\d+(?:,\d*)?\\\}`, `has a count in \{ \}, as in grep and sed; write {2,3} for a count, or [{] for a brace`),
		newLookalike(`\\\([^()]*\\\|[^()]*\\\)`, `has \( \| \), as in grep and sed; write (a|b) for a choice, or [|] for a bar`),
		newLookalike(`\\N\{[A-Za-z]`, `names a character with \N{ }; write the character itself, or \x{e9}`),
		newLookalike(`\\[bB]\{[a-z]+\}`, `has a boundary of Perl's, \b{ }; write \b`),
		newLookalike(`(?:`+leadByte+`|\[`+leadByte+`[^\]]*\])(?:\[|\((?:\?:)?)?`+trailingByte, bytesAdvice),
	}
	memberLookalikes = []lookalike{
		newLookalike(`\[=[^\]]+=\]|\[\.[^\]]+\.\]\]`, `has a POSIX [= =] or [. .], which is not supported; list the characters, as in [eéè]`),
		newLookalike(`(?:&&|-)\[[^\]]+\]\]`, `intersects or subtracts classes, as Java and .NET do; write (?![aeiou])[a-z]`),
		newLookalike(leadByte+trailingByte+`[^-]`, bytesAdvice),
	}

	wordStartSyntax = regexp.MustCompile(`^\\<(?:[\pL\pN(\[]|\\[wdpx])`)
	wordEndSyntax   = regexp.MustCompile(`[\pL\pN)\]}+*?]$`)
)

// noteLookalike keeps the first doubt about what comes next.
func (p *parser) noteLookalike(lookalikes []lookalike) {
	for _, l := range lookalikes {
		if p.doubt == nil && l.syntax.MatchString(p.rest) {
			p.doubt = fmt.Errorf("the pattern %s", l.advice)
		}
	}
}

var errAngleEdge = errors.New(`the pattern has \< or \>, which is the edge of a word in grep and an angle bracket in PCRE; ` +
	`write \b for the edge, or a plain < or > for the bracket`)

// noteAngleEdge notes a \< or \> that stands where grep would see the edge of a word.
func (p *parser) noteAngleEdge() {
	before := p.expr[:len(p.expr)-len(p.rest)]
	endsWord := strings.HasPrefix(p.rest, `\>`) && !strings.Contains(before, "<") && wordEndSyntax.MatchString(before)
	p.angleEdge = p.angleEdge || endsWord || wordStartSyntax.MatchString(p.rest)
}

// Doubt says why the pattern may not mean what its author thinks, or is nil. A
// pattern for markup is taken to mean angle brackets by \< and \>.
func (p *Pattern) Doubt(forMarkup bool) error {
	if p.angleEdge && !forMarkup {
		return errAngleEdge
	}
	return p.doubt
}
