package pattern

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/rules/internal/fold"
)

const maxRepeat = 65535 // as in PCRE

type flags struct{ ignoreCase, multiline, dotAll, extended bool }

// A parser reads a pattern. It keeps its first error and then drops the rest of the input,
// which ends every loop.
type parser struct {
	expr, rest string
	err        error
	flags      flags
	quoting    bool // between \Q and \E
	seesLines  bool
	groups     []*node
	names      map[string]int // to group numbers
	references []reference
	doubt      error
	angleEdge  bool
}

// A reference is resolved last, since it may come before its group.
type reference struct {
	node       *node
	name       string
	ignoreCase bool
}

func parse(expr, flagLetters string) (tree *node, p *parser) {
	p = &parser{expr: expr, rest: expr, names: make(map[string]int)}
	p.noteLookalike(wholeLookalikes)
	p.setFlags(flagLetters, true)
	tree = p.choice()
	if p.rest != "" {
		p.fail("has a ) with no ( before it")
	}
	p.resolveReferences()
	return tree, p
}

func (p *parser) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("the pattern "+format, args...)
	}
	p.rest = ""
}

func (p *parser) take(prefix string) (ok bool) {
	p.rest, ok = strings.CutPrefix(p.rest, prefix)
	return ok
}

// takeMatch consumes what an anchored expression matches, and returns its submatches.
func (p *parser) takeMatch(syntax *regexp.Regexp) []string {
	m := syntax.FindStringSubmatch(p.rest)
	if m != nil {
		p.rest = p.rest[len(m[0]):]
	}
	return m
}

func (p *parser) next() rune {
	r, size := utf8.DecodeRuneInString(p.rest)
	p.rest = p.rest[size:]
	return r
}

func (p *parser) setFlags(letters string, on bool) {
	for _, letter := range letters {
		switch letter {
		case 'i':
			p.flags.ignoreCase = on
		case 'm':
			p.flags.multiline = on
			p.seesLines = p.seesLines || on
		case 's':
			p.flags.dotAll = on
		case 'x':
			p.flags.extended = on
		case 'u': // text is always Unicode
		default:
			p.fail("has the unknown flag %q; the flags are i, m, s and x", letter)
		}
	}
}

func (p *parser) choice() *node {
	branches := []*node{p.sequence()}
	for p.take("|") {
		branches = append(branches, p.sequence())
	}
	if len(branches) == 1 {
		return branches[0]
	}
	return &node{op: opChoice, subs: branches}
}

func (p *parser) sequence() *node {
	seq := &node{op: opSequence}
	var text []rune // neighbouring literals, which are normalised together
	flush := func() {
		seq.subs, text = append(seq.subs, p.literal(string(text))...), text[:0]
	}
	for p.skipIgnored(); p.rest != "" && (p.quoting || p.rest[0] != '|' && p.rest[0] != ')'); p.skipIgnored() {
		if !p.quoting && p.rest[0] == '(' {
			flush() // before the flags can change
		}
		atom, r := p.atom()
		p.skipIgnored()
		repeat := p.quantifier()
		if atom == nil && repeat == nil {
			text = append(text, r)
			continue
		}
		flush()
		if atom == nil {
			atom = &node{op: opSequence, subs: p.literal(string(r))}
		}
		if repeat != nil {
			atom = p.repeat(repeat, atom)
		}
		if atom.op == opSequence {
			seq.subs = append(seq.subs, atom.subs...)
		} else {
			seq.subs = append(seq.subs, atom)
		}
	}
	flush()
	return seq
}

// skipIgnored passes comments, the marks of quoting, and the white space of the x flag.
func (p *parser) skipIgnored() {
	for p.rest != "" {
		switch {
		case p.take(`\E`):
			p.quoting = false
		case p.quoting:
			return
		case p.take(`\Q`):
			p.quoting = true
		case p.take("(?#"):
			var closed bool
			if _, p.rest, closed = strings.Cut(p.rest, ")"); !closed {
				p.fail("has a comment with no closing )")
			}
		case p.flags.extended && p.take("#"):
			_, p.rest, _ = strings.Cut(p.rest, "\n")
		case p.flags.extended && p.rest[0] < utf8.RuneSelf && unicode.IsSpace(rune(p.rest[0])):
			p.next()
		default:
			return
		}
	}
}

// literal returns the nodes that match text once it is normalised.
func (p *parser) literal(text string) []*node {
	var nodes []*node
	for _, r := range fold.Fragment(text) {
		p.seesLines = p.seesLines || r == '\n'
		c := new(class)
		c.addRange(r, r, p.flags.ignoreCase)
		nodes = append(nodes, &node{op: opClass, class: c})
	}
	return nodes
}

// atom reads what a quantifier can follow: a node, or else a literal character.
func (p *parser) atom() (*node, rune) {
	if p.quoting {
		return nil, p.next()
	}
	if before := p.rest; p.quantifier() != nil {
		p.fail(`has a %c with nothing to repeat; write \%[1]c for the character itself`, before[0])
	}
	if edge := p.wordEdge(); edge != nil {
		return edge, 0
	}
	if r, ok := p.encodedRune(); ok {
		return nil, r
	}
	if strings.IndexAny(p.rest, `\[`) == 0 {
		p.noteLookalike(atomLookalikes)
		p.noteAngleEdge()
	}
	switch r := p.next(); {
	case r == '(':
		return p.group(), 0
	case r == '[':
		return &node{op: opClass, class: p.bracketClass()}, 0
	case r == '\\':
		return p.escape()
	case r == '.' && p.flags.dotAll:
		return &node{op: opClass, class: new(class).complement()}, 0
	case r == '.':
		return &node{op: opClass, class: rangeClass("\n\n").complement()}, 0
	case (r == '^' || r == '$') && p.flags.multiline:
		return &node{op: opAssertion, syntax: "(?m:" + string(r) + ")"}, 0
	case r == '^' || r == '$':
		return &node{op: opAssertion, syntax: string(r)}, 0
	default:
		return nil, r
	}
}

var countSyntax = regexp.MustCompile(`^\{(?:(\d+)|(\d+),(\d*)|,(\d+))\}`)

// quantifier returns a repeat that has no content yet, or nil if none follows.
func (p *parser) quantifier() *node {
	switch {
	case p.quoting:
		return nil
	case p.take("*"):
		return &node{op: opRepeat, max: unbounded}
	case p.take("+"):
		return &node{op: opRepeat, min: 1, max: unbounded}
	case p.take("?"):
		return &node{op: opRepeat, max: 1}
	case !strings.HasPrefix(p.rest, "{"):
		return nil
	}
	m := p.takeMatch(countSyntax)
	if m == nil {
		return nil
	}
	n := &node{op: opRepeat, min: p.count(m[1]+m[2], 0), max: p.count(m[1]+m[3]+m[4], unbounded)}
	if n.min > n.max {
		p.fail("has the count %s, whose numbers are in the wrong order", m[0])
	}
	return n
}

func (p *parser) count(digits string, ifEmpty int) int {
	if digits == "" {
		return ifEmpty
	}
	n, err := strconv.Atoi(digits)
	if err != nil || n > maxRepeat {
		p.fail("repeats something more than %d times", maxRepeat)
	}
	return n
}

// repeat gives a quantifier its content, and reads whether it is lazy or possessive.
func (p *parser) repeat(n, content *node) *node {
	for content.op == opSequence && len(content.subs) == 1 {
		content = content.subs[0]
	}
	n.subs = []*node{content}
	if content.op == opClass && content.class.isWhiteSpace() {
		if n.min > 1 {
			p.fail("asks for %d white-space characters in a row, but a run of white space counts as one", n.min)
		}
		n.max = min(n.max, 1)
	}
	if p.take("+") {
		return &node{op: opGroup, syntax: "(?>", subs: []*node{n}}
	}
	n.lazy = p.take("?")
	return n
}
