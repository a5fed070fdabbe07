package rules

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/rules/internal/fold"
	"github.com/mailkeep/mailkeep/rules/internal/pattern"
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
	Regex     bool      // Text is /pattern/imsx or a bare pattern
	WholeWord bool      // a match may not begin or end inside a word
	Markup    bool      // match only the Texts that have Markup set, instead of only the others
	Expires   time.Time // zero: never
	Field     string    // match only the Texts with this Field
	Scope     Scope

	// Carried for the caller, not interpreted.
	Severity Severity
	Score    float64
	Shadow   bool
	Kind     string
	Name     string
	Feed     int64
}

// Validate says in plain words why w cannot be used, if it cannot.
func (w Word) Validate() error {
	_, err := w.compile()
	return err
}

// Key returns a string that is equal for words that match the same text, WholeWord aside.
// A plain word's key is its normalised text, which has no capitals to confuse with the prefixes
// of the others.
func (w Word) Key() string {
	key := fold.KeyOf(w.Text)
	if w.Regex {
		expr, flags := splitRegex(w.Text)
		letters := []byte(strings.ReplaceAll(flags, "u", ""))
		slices.Sort(letters)
		key = "REGEX /" + slashUnescaper.Replace(expr) + "/" + string(slices.Compact(letters))
	}
	if w.Markup {
		return "MARKUP " + key
	}
	return key
}

var (
	regexLiteral   = regexp.MustCompile(`(?s)^\s*/(.*)/([a-zA-Z]*)\s*$`)
	slashUnescaper = strings.NewReplacer(`\\`, `\\`, `\/`, `/`)
)

// IsRegexLiteral reports whether s has the form /pattern/flags.
func IsRegexLiteral(s string) bool { return regexLiteral.MatchString(s) }

func splitRegex(text string) (expr, flags string) {
	if m := regexLiteral.FindStringSubmatch(text); m != nil {
		return m[1], m[2]
	}
	return text, ""
}

// maxWordLength is in characters.
const maxWordLength = 500

// A compiledWord has a key if it is plain, and a pattern if not.
type compiledWord struct {
	Word
	key     string
	pattern *pattern.Pattern
}

func (w Word) compile() (*compiledWord, error) {
	switch length := utf8.RuneCountInString(w.Text); {
	case length > maxWordLength:
		return nil, fmt.Errorf("the word has %d characters; the limit is %d", length, maxWordLength)
	case strings.TrimSpace(w.Text) == "":
		return nil, errors.New("the word is empty")
	case !utf8.ValidString(w.Text):
		return nil, errors.New("the word is not valid UTF-8")
	}
	key := fold.KeyOf(w.Text)
	if key == "" {
		return nil, errors.New("the word has only invisible characters")
	}
	if !w.Regex {
		if key == w.Text {
			key = w.Text // one copy in memory
		}
		return &compiledWord{Word: w, key: key}, nil
	}
	expr, flags := splitRegex(w.Text)
	if expr == "" {
		return nil, errors.New("the pattern is empty")
	}
	p, err := pattern.Compile(expr, flags, w.WholeWord)
	if err != nil {
		return nil, err
	}
	return &compiledWord{Word: w, pattern: p}, nil
}
