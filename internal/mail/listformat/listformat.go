// Package listformat reads lists as operators have them: Postfix's tables, Rspamd's
// maps, SpamAssassin's rules, public lists, and mailkeep's own files.
//
// Each line becomes the rules that mean here what it meant to its own program, or
// an error that says why there are none. Whether a rule is valid is for the caller to check.
package listformat

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"path"
	"regexp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/textfile"
	"github.com/mailkeep/mailkeep/internal/mail/rulefile"
)

// The lists that a rule can go to.
const (
	Badwords  = "badwords"
	Blocklist = "blocklist"
	Allowlist = "allowlist"
)

// Source is a file, and what its owner says of it.
type Source struct {
	Name     string // a hint at the format
	Content  []byte
	Format   Format // detected if empty
	Encoding string // guessed if empty
	MaxSize  int64  // once unpacked

	// Into is the list for the lines that do not say, and Schema its columns.
	Into   string
	Schema rulefile.Schema
}

// Row is a rule, or a line that makes none. A line may make several rows.
type Row struct {
	Line   int
	List   string
	Values map[string]string // by column
	// AppliesTo, if set, is the role that the format gives an entry.
	AppliesTo string
	// Shadow is set for a line that its program would only log.
	Shadow bool

	// Note says how the rule differs from the line or, without Values, why the line needs no rule.
	Note string
	Err  error
}

// List is a file whose format is known.
type List struct {
	Format Format
	// Rows can be ranged over more than once.
	Rows iter.Seq[Row]
	// Lines is the number of lines, and Ended whether the last one has its line end.
	Lines int
	Ended bool
	// Notes are sentences about the whole file.
	Notes []string
}

// document is what a format's reader gets.
type document struct {
	name   string // without directory, in lower case
	text   string
	into   string
	schema rulefile.Schema
	stated bool // the format was given, not detected
}

var webPage = regexp.MustCompile(`(?i)^\s*(?:<!doctype |<\?xml |<!--|<(?:html|head|body|title|h1|center)\b[^>]*>\s*[^\s])`)

// Open unpacks and decodes a file, and settles its format.
func Open(source Source) (List, error) {
	raw, err := unpack(source.Content, source.MaxSize)
	if err != nil {
		return List{}, err
	}
	name := strings.TrimSuffix(strings.ToLower(path.Base(source.Name)), ".gz")
	text, guess, err := textfile.Read(raw, source.Encoding)
	if errors.Is(err, textfile.ErrCodePage) {
		return List{}, fmt.Errorf("%w, or name its encoding, as in --encoding windows-1251", err)
	} else if err != nil {
		return List{}, cmp.Or(compiled(name), err)
	}
	if source.Format == "" && webPage.MatchString(text[:min(len(text), 1024)]) {
		return List{}, errors.New("this is an HTML page, not a list")
	}
	d := document{name: name, text: text, into: source.Into, schema: source.Schema, stated: source.Format != ""}
	if entries.suits(d.into) {
		d.schema.Spare = "url" // as PhishTank and URLhaus have it. Beside a domain, a URL is rather the evidence
	}
	list := List{Format: source.Format, Lines: strings.Count(text, "\n") + 1, Ended: strings.HasSuffix(text, "\n")}
	if !d.stated {
		list.Format = d.detect()
		if err := d.foreign(list.Format); err != nil {
			return List{}, err
		}
		if d.into == Badwords && d.mostly(startsWithNetwork) {
			list.Notes = append(list.Notes, "The file lists IP addresses, which badwords look for only in the text. To refuse those clients, import it into the blocklist.")
		}
	}
	if guess.Line != 0 {
		const remedy = "name the encoding, as in --encoding windows-1250, windows-1254, macroman or windows-1252"
		if guess.Unlikely && d.into == Badwords {
			return List{}, fmt.Errorf("line %d is not UTF-8, and in Windows-1252 it would read %.60q; save the file as UTF-8, or %s", guess.Line, guess.Text, remedy)
		}
		list.Notes = append(list.Notes, fmt.Sprintf("The file is not UTF-8, and was read as Windows-1252: line %d is %.60q. If that is wrong, %s.", guess.Line, guess.Text, remedy))
	}
	reader := list.Format.reader()
	if !reader.holds.suits(d.into) {
		return List{}, fmt.Errorf("this is %s, which makes no %s; import it into %s, or name another format with --format", reader.title, d.into, reader.holds)
	}
	list.Rows, err = reader.read(d)
	return list, err
}

func unpack(raw []byte, limit int64) ([]byte, error) {
	if !bytes.HasPrefix(raw, []byte("\x1f\x8b")) {
		return raw, nil
	}
	packed, err := gzip.NewReader(bytes.NewReader(raw))
	if err == nil {
		raw, err = input.ReadAtMost(packed, limit)
	}
	switch {
	case errors.Is(err, input.ErrTooLarge):
		return nil, fmt.Errorf("unpacked, it is over the size limit of %d bytes", limit)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the gzip file is cut short")
	case err != nil:
		return nil, fmt.Errorf("the gzip file cannot be unpacked: %w", err)
	}
	return raw, nil
}

// lines yields, trimmed and by number, the lines that are neither empty nor start with #.
func (d document) lines(yield func(int, string) bool) {
	number := 0
	for line := range strings.Lines(d.text) {
		number++
		if line = strings.TrimSpace(line); !isComment(line) && !yield(number, line) {
			return
		}
	}
}

func isComment(line string) bool {
	return line == "" || line[0] == '#' || strings.HasPrefix(line, "```")
}

// byLine returns the rows of a format in which each line stands for itself.
func (d document) byLine(read func(line string) []Row) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for number, line := range d.lines {
			if !yieldAll(yield, number, read(line)...) {
				return
			}
		}
	}
}

func yieldAll(yield func(Row) bool, line int, rows ...Row) bool {
	for _, row := range rows {
		if row.Line = line; !yield(row) {
			return false
		}
	}
	return true
}

func refuse(format string, args ...any) Row { return Row{Err: fmt.Errorf(format, args...)} }

func entryRow(list, entry, reason string) Row {
	row := Row{List: list, Values: map[string]string{"entry": entry}}
	if reason != "" {
		row.Values["reason"] = reason
	}
	return row
}

// firstField cuts text at its first run of white space.
func firstField(text string) (field, rest string) {
	if i := strings.IndexAny(text, " \t\u00a0"); i >= 0 {
		return text[:i], strings.TrimSpace(text[i:])
	}
	return text, ""
}
