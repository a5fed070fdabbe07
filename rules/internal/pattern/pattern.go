// Package pattern compiles PCRE-style regular expressions for normal text (see package fold),
// and works out where they can match, so that the backtracking engine runs seldom and briefly.
//
// The engine is regexp2. It hides its syntax tree, and it reads some PCRE habits in another way
// without complaint, [[:alpha:]] for one. So this package parses a pattern itself and hands regexp2
// an unambiguous rendering of the tree: what is analysed is then exactly what runs.
package pattern

import (
	"errors"
	"fmt"
	"strings"

	"github.com/dlclark/regexp2"

	"github.com/mailkeep/mailkeep/rules/internal/fold"
)

// A Pattern is a compiled expression. It is safe for concurrent use.
type Pattern struct {
	// Needs holds what the key of a text must contain for a match: a literal of every clause.
	// It is empty if the pattern has no literal worth looking for.
	Needs []Clause

	engine    *regexp2.Regexp // only copies of it are run
	reach     reach
	seesLines bool
	doubt     error
	angleEdge bool // it has \< or \> beside a word
}

// Compile compiles an expression with flags from "imsxu". With wholeWord, a match may not
// begin or end inside a word.
func Compile(expr, flags string, wholeWord bool) (*Pattern, error) {
	tree, parsed := parse(expr, flags)
	if parsed.err != nil {
		return nil, parsed.err
	}
	if !tree.needsText() {
		return nil, errors.New("the pattern matches the empty string, so it would hit any mail")
	}
	if !wholeWord {
		tree.trimEnds()
	}
	var source strings.Builder
	tree.render(&source)
	rendered := source.String()
	if wholeWord {
		const edge = `(?!` + fold.InsideWordPattern + `)`
		rendered = edge + rendered + edge
	}
	engine, err := regexp2.Compile(rendered, regexp2.None)
	if err != nil {
		return nil, fmt.Errorf("the pattern is not valid: %w", err)
	}
	return &Pattern{
		Needs: needs(tree), engine: engine, reach: tree.reach(map[*node]reach{}),
		seesLines: parsed.seesLines, doubt: parsed.doubt, angleEdge: parsed.angleEdge,
	}, nil
}
