package store

import (
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// Each database has its own idea of which texts are equal: MySQL's collations
// ignore accents and trailing spaces and take all emoji for one, and SQLite knows
// the case of ASCII alone. This file spells comparisons out, so that they agree.

// compare requires that a text column compares so with a value, byte by byte.
func (w *where) compare(column, operator, value string) *where {
	switch {
	case operator == "=" && !utf8.ValidString(value):
		return w.add("1 = 0")
	case !w.mysql:
		return w.add(column+" "+operator+" ?", value)
	case operator == "=": // in a form that an index can answer
		return w.add(column+" = ? AND LENGTH("+column+") = ?", value, len(value))
	}
	return w.add("CAST("+column+" AS BINARY) "+operator+" ?", []byte(value))
}

// contains requires text, in any letter case, within one of the columns,
// unless it is empty.
func (w *where) contains(text string, columns ...string) *where {
	if text == "" {
		return w
	}
	if !utf8.ValidString(text) || strings.ContainsRune(text, 0) { // SQLite would end the pattern at a NUL
		return w.add("1 = 0")
	}
	search := newTextSearch(text)
	condition := search.forSQLite
	if w.mysql {
		condition = search.forMySQL
	}
	var alternatives []string
	var args []any
	for _, column := range columns {
		alternative, more := condition(column)
		alternatives, args = append(alternatives, alternative), append(args, more...)
	}
	return w.add("("+strings.Join(alternatives, " OR ")+")", args...)
}

// spellings returns a text and, if it may end in an international domain, its other form.
// Mail is logged as it came, from bücher.example or from xn--bcher-kva.example.
func spellings(text string) []string {
	at := strings.LastIndexByte(text, '@') + 1
	local, domain := text[:at], text[at:]
	convert := idna.Lookup.ToUnicode
	if strings.ContainsFunc(domain, func(r rune) bool { return !isASCII(r) }) {
		convert = idna.Lookup.ToASCII
	}
	if other, err := convert(domain); err == nil && other != "" && !strings.EqualFold(other, domain) {
		return []string{text, local + other}
	}
	return []string{text}
}

// maxFoldedLetters bounds the depth of MySQL's expression. It is enough for three
// alphabets; any further letters of a search must match as they were typed.
const maxFoldedLetters = 100

type textSearch struct {
	text  string
	cases map[rune][]rune // by letterOf: the forms that match, in ascending order
}

func newTextSearch(text string) textSearch {
	s := textSearch{text: text, cases: map[rune][]rune{}}
	for _, r := range text {
		forms := append([]rune{r, unicode.ToLower(r), unicode.ToUpper(r)}, s.cases[letterOf(r)]...)
		// Further forms, such as the final sigma. ASCII has none: k does not find the Kelvin sign.
		for other := unicode.SimpleFold(r); other != r && !isASCII(r); other = unicode.SimpleFold(other) {
			forms = append(forms, other)
		}
		slices.Sort(forms)
		if forms = slices.Compact(forms); len(forms) > 1 && len(s.cases) < maxFoldedLetters {
			s.cases[letterOf(r)] = forms
		}
	}
	return s
}

func letterOf(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }

func isASCII(r rune) bool { return r <= unicode.MaxASCII }

// formsOf returns the characters that r finds. It is empty if r finds only itself.
func (s textSearch) formsOf(r rune) []rune {
	if forms := s.cases[letterOf(r)]; slices.Contains(forms, r) {
		return forms
	}
	return nil
}

func (s textSearch) forSQLite(column string) (string, []any) {
	if !strings.ContainsFunc(s.text, func(r rune) bool { return !isASCII(r) }) {
		return column + like, []any{s.likePattern(func(typed rune, _ []rune) rune { return typed })}
	}
	var glob strings.Builder
	for _, r := range s.text {
		if forms := s.formsOf(r); forms != nil || strings.ContainsRune("*?[", r) {
			glob.WriteString("[" + string(r) + string(forms) + "]")
		} else {
			glob.WriteRune(r)
		}
	}
	return column + " GLOB ?", []any{"*" + glob.String() + "*"}
}

// forMySQL lets a collation find the candidates, which is quick but finds too
// many. In those it brings each letter of the search to one form, and compares exactly.
func (s textSearch) forMySQL(column string) (string, []any) {
	args := []any{s.likePattern(func(typed rune, forms []rune) rune {
		if slices.ContainsFunc(forms, collationMayNotFold) {
			return '_'
		}
		return typed
	})}
	folded := column
	for _, letter := range slices.Sorted(maps.Keys(s.cases)) {
		forms := s.cases[letter]
		for _, form := range forms[1:] {
			folded, args = "REPLACE("+folded+", ?, ?)", append(args, string(form), string(forms[0]))
		}
	}
	exact := s.likePattern(func(_ rune, forms []rune) rune { return forms[0] })
	return column + " COLLATE utf8mb4_general_ci" + like + " AND " + folded + like, append(args, exact)
}

// collationMayNotFold is false for Latin-1 and the common Cyrillic letters. The
// tables of utf8mb4_general_ci are old, and lack the case of many others.
func collationMayNotFold(r rune) bool { return r > unicode.MaxLatin1 && (r < 'Ё' || r > 'я') }

const like = " LIKE ? ESCAPE '!'"

// likePattern finds the text anywhere. spell gives what stands for a letter.
func (s textSearch) likePattern(spell func(typed rune, forms []rune) rune) string {
	var pattern strings.Builder
	for _, r := range s.text {
		if strings.ContainsRune("!%_", r) {
			pattern.WriteByte('!')
		} else if forms := s.formsOf(r); forms != nil {
			r = spell(r, forms)
		}
		pattern.WriteRune(r)
	}
	return "%" + pattern.String() + "%"
}
