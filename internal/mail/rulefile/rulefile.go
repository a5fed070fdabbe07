// Package rulefile reads and writes the files of import and export: one entry
// a line, or CSV as spreadsheets and people produce it. It knows nothing of
// what makes an entry valid.
package rulefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// reasonColumn takes what follows an entry on a line without titles.
const reasonColumn = "reason"

// codeFence comes along with a list that is copied out of Markdown.
const codeFence = "```"

// Schema describes one kind of list.
type Schema struct {
	Main    string            // the column that a plain list holds, such as "word" or "entry"
	Columns []string          // all known columns in export order, Main first
	Aliases map[string]string // other titles, in lower case, and the column that each means
	// Spare, if set, is a title that means Main in a file where no other does.
	Spare string

	// MainMayHoldSeparators is set where an entry is free text. A line is then
	// one entry, commas and all, unless a title row or the file's name shows
	// that the file is CSV.
	MainMayHoldSeparators bool
}

// Row is one entry of a file, or one line that cannot be read.
type Row struct {
	Line   int               // where it starts, counted from 1
	Values map[string]string // by column, without the empty cells
	Err    error
	// Bare is set where neither quotes nor columns show where the entry ends.
	Bare bool
}

// File is a text whose layout is known.
type File struct {
	layout layout
	body   input
}

// Read works out the layout of the file called name, whose text has LF line ends.
// A fault in one line is that row's Err; the error is for a file that cannot be read at all.
func Read(name, text string, schema Schema) (File, error) {
	if isJSON(text) {
		return File{}, fmt.Errorf("this is JSON; use one %s a line, or CSV", schema.Main)
	}
	body := input{rest: text, line: 1}
	l, err := detect(name, &body, schema)
	return File{l, body}, err
}

// HasTitles reports whether the file has a title row that is no comment.
func (f File) HasTitles() bool { return f.layout.titleLine != "" && !f.layout.titleIsComment }

// HasColumns reports whether the file is CSV.
func (f File) HasColumns() bool { return f.layout.separator != 0 }

// Rows makes the rows one by one, since together they take many times the file's memory.
func (f File) Rows(yield func(Row) bool) {
	for in := f.body; in.rest != ""; {
		line := in.peek()
		if f.layout.ignores(line) {
			in.skip()
			continue
		}
		row := Row{Line: in.line, Bare: !f.HasColumns() && strings.IndexAny(trim(line), `"'`) != 0}
		row.Values, row.Err = f.layout.read(&in)
		if (row.Err != nil || len(row.Values) > 0) && !yield(row) {
			return
		}
	}
}

// isJSON keeps a saved API response from loading as words such as "{".
func isJSON(text string) bool {
	text = strings.TrimSpace(text)
	return strings.IndexAny(text, "[{") == 0 && strings.Contains(text, `"`) && json.Valid([]byte(text))
}

// A layout is how the lines of one file hold their values.
type layout struct {
	Schema
	separator byte     // 0 if each line stands for itself
	columns   []string // by position, with "" for an unknown one
	titleLine string   // as written; empty if there is none

	titleIsComment bool
}

func (l layout) ignores(line string) bool {
	text := trim(line)
	switch {
	case strings.Trim(text, separators+" ") == "", text[0] == '#', strings.HasPrefix(text, codeFence):
		return true
	case l.titleLine != "":
		return text == l.titleLine // exports joined end to end repeat it
	}
	// Published IP lists, such as Spamhaus DROP, comment with a semicolon.
	return !l.MainMayHoldSeparators && strings.HasPrefix(text, "; ")
}

// read consumes one row, or one line if that is broken.
func (l layout) read(in *input) (map[string]string, error) {
	if l.separator == 0 {
		line := trim(in.peek())
		in.skip()
		if l.MainMayHoldSeparators {
			return l.wholeLine(line)
		}
		return l.entryLine(line)
	}

	cells, length, err := split(in.rest, l.separator)
	if err == nil && strings.Contains(in.rest[:length], "\n") && !l.mayWrap(cells) {
		err = errOpenQuote
	}
	if err != nil {
		in.skip()
		return nil, err
	}
	in.advance(length)
	return l.values(cells)
}

// mayWrap tells a cell with line breaks from a stray quote that happens to be
// closed by another one further down.
func (l layout) mayWrap(cells []cell) bool {
	if len(cells) > len(l.columns) {
		return false
	}
	for i, c := range cells {
		wraps := l.columns[i] == l.Main && strings.Contains(trim(c.text), "\n")
		if wraps && (len(cells) < len(l.columns) || strings.IndexByte(c.text, l.separator) >= 0) {
			return false
		}
	}
	return true
}

func (l layout) values(cells []cell) (map[string]string, error) {
	values := make(map[string]string)
	for i, c := range cells {
		if i >= len(l.columns) {
			if c.value() != "" {
				return nil, fmt.Errorf("%d cells, but only %d columns; put a cell that holds %q in quotes", len(cells), len(l.columns), l.separator)
			}
			continue
		}
		column := l.columns[i]
		if column == l.Main && !l.MainMayHoldSeparators && !c.quoted {
			c.text = beforeComment(c.text)
		}
		switch value, earlier := c.value(), values[column]; {
		case column == "" || value == "":
		case earlier == "":
			values[column] = value
		case column == l.Main && value != earlier:
			return nil, fmt.Errorf("both %q and %q could be the %s; give the right column the title %s", earlier, value, l.Main, l.Main)
		}
	}
	return values, nil
}

// wholeLine reads a line of free text, which a spreadsheet may have quoted.
func (l layout) wholeLine(line string) (map[string]string, error) {
	cells, _, err := split(line, '\n')
	switch {
	case errors.Is(err, errOpenQuote):
		return nil, err
	case err != nil: // the quotes belong to the text, as in: "free" money
		cells = []cell{{text: line}}
	}
	return l.values(cells)
}

// entryLine reads an entry and what follows it. Since an entry holds no
// separator, the first one on the line is the line's.
func (l layout) entryLine(line string) (map[string]string, error) {
	l.separator = ','
	quoted := 0 // the length of a quoted entry
	if inside, ok := strings.CutPrefix(line, `"`); ok {
		quoted = closingQuote(inside) + 2
	}
	head := strings.TrimRightFunc(beforeComment(line[quoted:]), isBlank)
	if i := strings.IndexAny(head, separators); i >= 0 {
		l.separator = head[i]
	} else {
		line = line[:quoted] + head
	}
	cells, _, err := split(line, l.separator)
	if err != nil {
		return nil, err
	}
	if last := &cells[len(cells)-1]; !last.quoted {
		last.text, _, _ = strings.Cut(last.text, " # ") // but not "ticket #12"
	}
	if len(cells) > 2 && !slices.ContainsFunc(cells, func(c cell) bool { return !looksLikeEntry(c.text) }) {
		return nil, fmt.Errorf("%d entries on one line; give each a line of its own, or use --format commas", len(cells))
	}

	// An export that has lost its title row still has all its columns.
	l.columns = l.Columns
	isExport := len(cells) == len(l.Columns) && len(cells) > 3
	if len(cells) > 1 && !isExport && slices.Contains(l.Columns, reasonColumn) {
		l.columns = []string{l.Main, reasonColumn}
		cells = []cell{cells[0], joined(cells[1:], l.separator)}
	}
	return l.values(cells)
}

// joined puts free text back together that was split at its commas.
func joined(cells []cell, separator byte) cell {
	cells = slices.DeleteFunc(cells, func(c cell) bool { return c.value() == "" })
	if len(cells) == 1 {
		return cells[0]
	}
	texts := make([]string, len(cells))
	for i, c := range cells {
		texts[i] = c.text
	}
	return cell{text: strings.Join(texts, string(separator))}
}

// beforeComment cuts text at a # that follows a space.
func beforeComment(text string) string {
	if head, _, ok := strings.Cut(text, "#"); ok && strings.TrimRightFunc(head, isBlank) != head {
		return head
	}
	return text
}
