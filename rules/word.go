package rules

import (
	"errors"
	"regexp"
	"strings"

	"github.com/dlclark/regexp2"
)

// Severity grades a word.
type Severity string

// The severities, from the mildest.
const (
	Low      Severity = "low"
	Medium   Severity = "medium"
	High     Severity = "high"
	Critical Severity = "critical"
)

// Score returns what a hit of this severity adds to a message's score, or 0 if it is unknown.
func (s Severity) Score() float64 {
	switch s {
	case Low:
		return 1
	case Medium:
		return 3
	case High:
		return 10
	case Critical:
		return 20
	}
	return 0
}

// A Word is a word, a phrase or a regular expression to look for in mail.
type Word struct {
	ID        int64
	Text      string
	Regex     bool // Text is /pattern/imsx or a bare pattern
	WholeWord bool // a match may not begin or end inside a word
	Markup    bool // match only the Texts that have Markup set, instead of only the others

	// Carried for the caller, not interpreted.
	Severity Severity
	Score    float64
	Shadow   bool
	Kind     string
}

// Validate says in plain words why w cannot be used, if it cannot.
func (w Word) Validate() error {
	_, err := w.compile()
	return err
}

// Key returns a string that is equal for words that match the same text, WholeWord aside.
func (w Word) Key() string {
	if w.Regex {
		return w.Text
	}
	return strings.ToLower(strings.Join(strings.Fields(w.Text), " "))
}

var regexLiteral = regexp.MustCompile(`(?s)^/(.+)/([a-zA-Z]*)$`)

// IsRegexLiteral reports whether s has the form /pattern/flags.
func IsRegexLiteral(s string) bool { return regexLiteral.MatchString(s) }

type compiledWord struct {
	Word
	re *regexp2.Regexp
}

func (w Word) compile() (*compiledWord, error) {
	if strings.TrimSpace(w.Text) == "" {
		return nil, errors.New("the word is empty")
	}
	source := "(?i)" + regexp2.Escape(w.Key())
	if m := regexLiteral.FindStringSubmatch(w.Text); w.Regex && m != nil {
		source = "(?s" + m[2] + ")" + m[1]
	} else if w.Regex {
		source = w.Text
	}
	if w.WholeWord {
		source = `(?<!\w)(?:` + source + `)(?!\w)`
	}
	re, err := regexp2.Compile(source, 0)
	if err != nil {
		return nil, err
	}
	if empty, _ := re.MatchString(""); empty {
		return nil, errors.New("the pattern matches the empty string")
	}
	return &compiledWord{w, re}, nil
}
