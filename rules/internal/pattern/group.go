package pattern

import (
	"regexp"
	"strconv"
	"strings"
)

var (
	flagsSyntax          = regexp.MustCompile(`^\?([a-z]*)(?:-([a-z]+))?([:)])`)
	lookaroundSyntax     = regexp.MustCompile(`^\?<?[=!]`)
	groupNameSyntax      = regexp.MustCompile(`^\?(?:P?<(\w+)>|'(\w+)')`)
	groupReferenceSyntax = regexp.MustCompile(`^\?P=(\w+)\)`)
	referenceSyntax      = regexp.MustCompile(`^(?:([1-9]\d*)|g(-?\d+)|[gk]\{(-?\w+)\}|k<(\w+)>|k'(\w+)')`)
)

// group reads what follows an opening bracket.
func (p *parser) group() *node {
	if m := p.takeMatch(groupReferenceSyntax); m != nil {
		return p.reference(m[1])
	}
	outer := p.flags
	n := p.groupOpening()
	if n == nil { // flags alone, which last to the end of the enclosing group
		if p.quantifier() != nil {
			p.fail("has a quantifier after its flags, with nothing to repeat")
		}
		return &node{op: opSequence}
	}
	content := p.choice()
	if !p.take(")") {
		p.fail("has a ( with no closing )")
	}
	p.flags = outer
	if n.op == opSequence {
		return content
	}
	n.subs = []*node{content}
	return n
}

func (p *parser) groupOpening() *node {
	if m := p.takeMatch(flagsSyntax); m != nil {
		p.setFlags(m[1], true)
		p.setFlags(m[2], false)
		if m[3] == ")" {
			return nil
		}
		return &node{op: opSequence}
	}
	if m := p.takeMatch(lookaroundSyntax); m != nil {
		return &node{op: opAssertion, syntax: "(" + m[0]}
	}
	if p.take("?>") {
		return &node{op: opGroup, syntax: "(?>"}
	}
	if m := p.takeMatch(groupNameSyntax); m != nil {
		name := m[1] + m[2]
		if p.names[name] != 0 {
			p.fail("has two groups named %s", name)
		}
		p.names[name] = len(p.groups) + 1
	} else if p.take("?") {
		p.fail("has a kind of group that is not supported, starting (?%.1s (conditions, recursion and branch resets are not)", p.rest)
	}
	n := &node{op: opGroup, syntax: "("}
	p.groups = append(p.groups, n)
	return n
}

// reference returns a back-reference to a group's name or number. A negative number counts back.
func (p *parser) reference(name string) *node {
	if back, err := strconv.Atoi(name); err == nil && strings.HasPrefix(name, "-") {
		name = strconv.Itoa(len(p.groups) + 1 + back)
	}
	n := &node{op: opReference}
	p.references = append(p.references, reference{n, name, p.flags.ignoreCase})
	return n
}

func (p *parser) resolveReferences() {
	for _, ref := range p.references {
		number, err := strconv.Atoi(ref.name)
		if err != nil {
			number = p.names[ref.name]
		}
		if number < 1 || number > len(p.groups) {
			p.fail("refers to a group %s that it does not have", ref.name)
			return
		}
		ref.node.group = p.groups[number-1]
		ref.node.syntax = `\k<` + strconv.Itoa(number) + ">"
		if ref.ignoreCase {
			ref.node.syntax = "(?i:" + ref.node.syntax + ")"
		}
	}
}
