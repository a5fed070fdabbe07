package pattern

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/rules/internal/fold"
)

var (
	hexSyntax      = regexp.MustCompile(`^(?:[xu]\{([[:xdigit:]]+)\}|x([[:xdigit:]]{1,2})|u([[:xdigit:]]{4}))`)
	octalSyntax    = regexp.MustCompile(`^(?:0[0-7]{0,2}|[1-3][0-7]{2})`)
	propertySyntax = regexp.MustCompile(`^([pP])(?:\{(\^?)([^}]*)\}|(\w))`)
	posixSyntax    = regexp.MustCompile(`^\[:(\^?)([a-z]+):\]`)
)

// escape reads what follows a backslash outside brackets: a node, or else a literal character.
func (p *parser) escape() (*node, rune) {
	if p.rest != "" && strings.ContainsAny(p.rest[:1], "bBAzZ") {
		return &node{op: opAssertion, syntax: `\` + string(p.next())}, 0
	}
	if !octalSyntax.MatchString(p.rest) {
		if m := p.takeMatch(referenceSyntax); m != nil {
			return p.reference(strings.Join(m[1:], "")), 0
		}
	}
	if c := p.classEscape(); c != nil {
		return &node{op: opClass, class: c}, 0
	}
	return nil, p.characterEscape()
}

// classEscape reads the d of \d and its like, if that is what follows.
func (p *parser) classEscape() *class {
	if m := p.takeMatch(propertySyntax); m != nil {
		return p.propertyClass(m[3]+m[4], (m[1] == "P") != (m[2] == "^"))
	}
	if p.rest == "" || !strings.ContainsAny(p.rest[:1], "dDwWsShHvVRN") {
		return nil
	}
	letter := p.next()
	var c *class
	switch unicode.ToLower(letter) {
	case 'd':
		c = rangeClass(posixRanges["digit"])
	case 'w':
		c = &class{properties: []property{{name: wordProperty}}}
	case 's':
		c = rangeClass(posixRanges["space"])
	case 'h':
		c = rangeClass(posixRanges["blank"])
	default:
		c, p.seesLines = rangeClass("\n\n"), true
	}
	if unicode.IsUpper(letter) && letter != 'R' {
		return c.complement()
	}
	return c
}

func (p *parser) propertyClass(name string, negated bool) *class {
	if p.flags.ignoreCase && (name == "Lu" || name == "Ll") || name == "L&" {
		name = "LC"
	}
	prop := property{name, negated}
	if prop.table() == nil {
		p.fail("names the unknown Unicode category or script %q", name)
		return new(class)
	}
	return &class{properties: []property{prop}}
}

var controlEscapes = map[rune]rune{'a': '\a', 'b': '\b', 'e': '\x1b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

func (p *parser) characterEscape() rune {
	if m := p.takeMatch(hexSyntax); m != nil {
		return p.codePoint(strings.Join(m[1:], ""), 16)
	}
	if m := p.takeMatch(octalSyntax); m != nil {
		return p.codePoint(m[0], 8)
	}
	if p.rest == "" {
		p.fail(`ends in a lone \`)
	}
	r := p.next()
	if control, ok := controlEscapes[r]; ok {
		return control
	}
	if r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
		p.fail(`has the escape \%c, which is incomplete or not supported`, r)
	}
	return r
}

func (p *parser) codePoint(digits string, base int) rune {
	n, err := strconv.ParseInt(digits, base, 32)
	if err != nil || !utf8.ValidRune(rune(n)) {
		p.fail("names the character %s, which Unicode does not have", digits)
		return 0
	}
	return rune(n)
}

// bracketClass reads what follows a [.
func (p *parser) bracketClass() *class {
	if m := posixSyntax.FindString("[" + p.rest); m != "" {
		p.fail("has %s outside brackets; write [%[1]s]", m)
	}
	c := &class{negated: p.take("^")}
	for first := true; first || !p.take("]"); first = false {
		if p.rest == "" {
			p.fail("has a [ with no closing ]")
			break
		}
		p.noteLookalike(memberLookalikes)
		named, lo := p.classMember()
		if named != nil {
			c.add(named)
			continue
		}
		hi := lo
		if !strings.HasPrefix(p.rest, "-]") && p.take("-") {
			if named, hi = p.classMember(); named != nil || hi < lo {
				p.fail("has a range from %q that is backwards or has no end; put a plain - last in its brackets", lo)
				break
			}
		}
		p.addNormalised(c, lo, hi)
	}
	c.merge()
	return c
}

// classMember reads a named class, or else one character.
func (p *parser) classMember() (*class, rune) {
	if m := p.takeMatch(posixSyntax); m != nil {
		return p.posixClass(m[2], m[1] == "^"), 0
	}
	if !p.take(`\`) {
		return nil, p.next()
	}
	if c := p.classEscape(); c != nil {
		return c, 0
	}
	return nil, p.characterEscape()
}

// addNormalised adds a range to c, along with what normalisation turns it into. Wide ranges are
// taken as they are, or [\x80-\xff] would gain the a of ª and the space of a no-break space.
func (p *parser) addNormalised(c *class, lo, hi rune) {
	c.addRange(lo, hi, p.flags.ignoreCase)
	const firstWidthForm, lastWidthForm = '\uff01', '\uffee'
	if lo != hi && (lo < firstWidthForm || hi > lastWidthForm) {
		return
	}
	for r := lo; r <= hi; r++ {
		// [^\t] and [^\r] are not meant to rule out every space or line break.
		if c.negated && r != '\n' && unicode.IsSpace(r) {
			continue
		}
		if normal := []rune(fold.Fragment(string(r))); len(normal) == 1 {
			c.addRange(normal[0], normal[0], p.flags.ignoreCase)
			p.seesLines = p.seesLines || r == '\n'
		}
	}
}

// The POSIX classes. Those for letters cover Unicode, as \w does.
var (
	posixRanges = map[string]string{
		"ascii": "\x00\x7f", "blank": "  ", "cntrl": "\x00\x1f\x7f\x7f", "digit": "09",
		"punct": "!/:@[`{~", "space": "\n\n  ", "xdigit": "09AFaf",
	}
	posixProperties = map[string]string{"alpha": "L", "lower": "Ll", "upper": "Lu"}
)

func (p *parser) posixClass(name string, negated bool) *class {
	var c *class
	switch {
	case posixRanges[name] != "":
		c = rangeClass(posixRanges[name])
	case posixProperties[name] != "":
		c = p.propertyClass(posixProperties[name], false)
	case name == "word":
		c = &class{properties: []property{{name: wordProperty}}}
	case name == "graph":
		c, negated = rangeClass("\x00 "), !negated
	case name == "print":
		c, negated = rangeClass("\x00\x1f"), !negated
	case name == "alnum" && negated:
		return &class{ranges: []runeRange{{'_', '_'}}, properties: []property{{wordProperty, true}}}
	case name == "alnum":
		return &class{properties: []property{{name: "L"}, {name: "Mn"}, {name: "Nd"}}}
	default:
		p.fail("names the unknown class [:%s:]", name)
		return new(class)
	}
	if negated {
		return c.complement()
	}
	return c
}
