package rulefile

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	separators  = "\t;," // those less likely to be part of a text come first
	maxCaptions = 4      // lines of prose that may stand above the title row
	sampleLines = 100    // looked at to find the separator where no title shows it
)

var (
	separatorHint = regexp.MustCompile(`^(?i)"?sep=([\t;,|])"?[\t;, ]*$`) // Excel's first line
	entryShape    = regexp.MustCompile(`^\S*[\pL\d*][.:@]+[\pL\d*/]\S*$`)
)

// looksLikeEntry reports whether text is shaped like an address or a domain,
// as no title is.
func looksLikeEntry(text string) bool {
	return entryShape.MatchString(trim(text))
}

// detect works out the layout of a file, and consumes all up to its first entry.
func detect(name string, in *input, schema Schema) (layout, error) {
	extension := strings.ToLower(filepath.Ext(name))
	d := detector{Schema: schema, candidates: separators + "|", isCSV: extension == ".csv" || extension == ".tsv"}
	if hint := separatorHint.FindStringSubmatch(in.peek()); hint != nil {
		d.candidates, d.isCSV = hint[1], true
		in.skip()
	} else if extension == ".tsv" {
		d.candidates = "\t"
	}

	l, err := d.findTitles(in)
	switch {
	case err != nil || len(l.columns) > 1:
		return l, err
	case l.titleLine == "" && d.isCSV && schema.MainMayHoldSeparators:
		l.separator = d.commonSeparator(*in)
	default:
		l.separator = 0
	}
	l.columns = schema.Columns
	return l, nil
}

type detector struct {
	Schema
	candidates string // separators
	isCSV      bool   // by the file's name or its first line
}

// findTitles moves in past the title row, if the file has one.
func (d detector) findTitles(in *input) (layout, error) {
	untitled := layout{Schema: d.Schema}
	for ahead, captions := *in, 0; ahead.rest != "" && captions <= maxCaptions; {
		line, number := ahead.peek(), ahead.line
		ahead.skip()
		uncommented, isComment := strings.CutPrefix(trim(line), "#")
		if isComment {
			line = uncommented
		} else if untitled.ignores(line) {
			continue
		}

		t := d.titlesOf(line)
		var found bool
		switch {
		case isComment:
			found = t.hasMain && (t.known > 1 && t.unknown == 0 || d.headsRows(t, ahead))
		case t.holdsEntry && !d.MainMayHoldSeparators:
			return untitled, nil
		case t.hasMain:
			found = d.believes(t, captions, ahead)
		case t.known > 1 && !d.titlesOf(ahead.peek()).hasMain, t.known == 1 && t.unknown > 0 && d.isCSV && captions == 0:
			return untitled, fmt.Errorf("line %d: the title row has no column %q; give that title to the column that holds it", number, d.Main)
		}
		if found {
			*in = ahead
			return layout{Schema: d.Schema, separator: t.separator, columns: t.columns, titleLine: trim(line), titleIsComment: isComment}, nil
		}
		if !isComment {
			captions++
		}
	}
	return untitled, nil
}

// believes decides whether a line that names the main column is the title
// row. In a list of words it could be one of them, and the lines above it
// would be lost as captions.
func (d detector) believes(t titles, captions int, below input) bool {
	switch {
	case t.known > 1, !d.MainMayHoldSeparators:
		return true
	case d.isCSV:
		return captions <= 1
	case captions > 0:
		return false
	case t.unknown == 0:
		return true
	}
	next, _, _ := split(below.peek(), t.separator)
	return len(next) == len(t.columns)
}

// headsRows reports whether a comment is the title row of a published table, as URLhaus
// writes it: the next row has just as many cells, and one that looks like an entry in the right place.
func (d detector) headsRows(t titles, below input) bool {
	if d.MainMayHoldSeparators || len(t.columns) < 3 {
		return false
	}
	for seen := 0; seen < sampleLines && (layout{Schema: d.Schema}).ignores(below.peek()); seen++ {
		below.skip()
	}
	cells, _, _ := split(below.peek(), t.separator)
	if len(cells) != len(t.columns) {
		return false
	}
	entry := cells[slices.Index(t.columns, d.Main)].value()
	return looksLikeEntry(entry) || strings.Contains(entry, "://")
}

// titles is a line, read as if it were the title row.
type titles struct {
	separator      byte
	columns        []string
	known, unknown int
	hasMain        bool
	holdsEntry     bool
}

// titlesOf splits line at the separator that reveals the most columns.
func (d detector) titlesOf(line string) titles {
	var best titles
	for _, separator := range []byte(d.candidates) {
		t := d.titlesBy(line, separator)
		if separator == '|' && t.known < 2 && len(d.candidates) > 1 {
			continue // more likely a pattern
		}
		if t.known > best.known || t.known == best.known && len(t.columns) > len(best.columns) {
			best = t
		}
	}
	return best
}

func (d detector) titlesBy(line string, separator byte) titles {
	cells, _, _ := split(line, separator)
	t := titles{separator: separator, columns: make([]string, len(cells))}
	var exact []string
	for i, c := range cells {
		if column, isAlias := d.columnTitled(c.value()); column != "" {
			t.columns[i] = column
			if !isAlias && !slices.Contains(exact, column) {
				exact = append(exact, column)
			}
		} else if c.value() != "" {
			t.unknown++
			t.holdsEntry = t.holdsEntry || looksLikeEntry(beforeComment(c.text))
		}
	}
	// Beside the column "entry", one titled "domain" is something else.
	for i, c := range cells {
		if column, isAlias := d.columnTitled(c.value()); isAlias && slices.Contains(exact, column) {
			t.columns[i] = ""
		}
	}
	spare := slices.IndexFunc(cells, func(c cell) bool { return d.Spare != "" && strings.EqualFold(c.value(), d.Spare) })
	if spare >= 0 && !slices.Contains(t.columns, d.Main) {
		t.columns[spare], t.unknown = d.Main, t.unknown-1
	}
	for _, column := range d.Columns {
		if slices.Contains(t.columns, column) {
			t.known++
		}
	}
	t.hasMain = slices.Contains(t.columns, d.Main)
	return t
}

func (d detector) columnTitled(title string) (column string, isAlias bool) {
	title = strings.ToLower(title)
	words := strings.FieldsFunc(title, func(r rune) bool { return r == '_' || r == '-' || isBlank(r) })
	squeezed := strings.Join(words, "")
	for _, column := range d.Columns {
		if strings.ReplaceAll(column, "_", "") == squeezed {
			return column, false
		}
	}
	for _, spelling := range []string{title, squeezed, strings.Join(words, "_"), strings.Join(words, " ")} {
		if column, ok := d.Aliases[spelling]; ok {
			return column, true
		}
	}
	return "", false
}

// commonSeparator returns the separator that splits the most lines, or 0.
func (d detector) commonSeparator(in input) byte {
	var best byte
	most := 0
	for _, separator := range []byte(d.candidates) {
		if separator == '|' && len(d.candidates) > 1 {
			continue
		}
		count := 0
		for ahead, seen := in, 0; ahead.rest != "" && seen < sampleLines; ahead.skip() {
			if line := ahead.peek(); !(layout{Schema: d.Schema}).ignores(line) {
				seen++
				if cells, _, _ := split(line, separator); len(cells) > 1 {
					count++
				}
			}
		}
		if count > most {
			best, most = separator, count
		}
	}
	return best
}
