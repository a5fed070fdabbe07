package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/mailkeep/mailkeep/internal/base/textfile"
)

var (
	statementStart = regexp.MustCompile(`(?m)^[ \t]*(\[[\w. ]+\]|[\w.-]+[ \t]*=)`)
	assignedKey    = regexp.MustCompile(`^\s*([\w.-]+)\s*=`)
	bareKey        = regexp.MustCompile(`^[\w-]+$`)
)

func (l *loader) readFile(path string) {
	raw, err := readSmallFile(path)
	if err != nil {
		l.mistakes = append(l.mistakes, fmt.Errorf("cannot read the settings: %w", err))
		return
	}
	l.readTOML(path, raw)
}

func readSmallFile(path string) ([]byte, error) {
	const limit = 256 << 10
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, limit+1))
	if len(raw) > limit {
		return nil, fmt.Errorf("%s is larger than %s; is it the right file?", path, formatSize(limit))
	}
	return raw, err
}

func (l *loader) readTOML(path string, raw []byte) {
	text, err := textfile.Decode(raw)
	if err != nil {
		l.mistakes = append(l.mistakes, fmt.Errorf("%s: %w", path, err))
		return
	}
	f := tomlFile{loader: l, path: path, seen: map[string]string{}, firstLine: 1}
	for rest := plainSpaces(text); rest != ""; {
		rest = f.read(rest)
	}
}

// plainSpaces replaces the non-breaking spaces of text copied from a web page,
// up to the first quote of each line.
func plainSpaces(text string) string {
	var out strings.Builder
	for line := range strings.Lines(text) {
		end := strings.IndexAny(line+`"`, `"'`)
		out.WriteString(strings.ReplaceAll(line[:end], "\u00a0", " ") + line[end:])
	}
	return out.String()
}

// A tomlFile is read statement by statement, rather than unmarshalled, to know
// the line of each value and to go on after a mistake.
type tomlFile struct {
	*loader
	path      string
	table     string            // the current one, with a dot at its end
	seen      map[string]string // the origin of each key so far
	parser    unstable.Parser
	firstLine int // of the text that the parser has
}

// read applies text up to its first syntax error, and returns what is worth
// reading after that.
func (f *tomlFile) read(text string) (rest string) {
	f.parser.Reset([]byte(text))
	for f.parser.NextExpression() {
		if statement := f.parser.Expression(); statement.Kind == unstable.KeyValue {
			f.keyValue(f.table, statement)
		} else {
			name, _ := f.keyOf(statement)
			f.table = name + "."
		}
	}
	var syntax *unstable.ParserError
	if !errors.As(f.parser.Error(), &syntax) {
		return ""
	}
	offset := len(text) - 1
	if len(syntax.Highlight) > 0 {
		offset = int(f.parser.Range(syntax.Highlight).Offset)
	}
	start := strings.LastIndexByte(text[:offset], '\n') + 1
	line, after, _ := strings.Cut(text[start:], "\n")
	f.syntaxError(line, f.originAt(start))

	next := statementStart.FindStringIndex(after)
	if next == nil || strings.HasPrefix(strings.TrimSpace(line), "[") {
		return "" // under a broken [section], every key would look wrong
	}
	rest = after[next[0]:]
	f.firstLine += strings.Count(text[:len(text)-len(rest)], "\n")
	return rest
}

// syntaxError quotes neither the line nor the parser, as both may show a secret.
func (f *tomlFile) syntaxError(line, origin string) {
	match := assignedKey.FindStringSubmatch(line)
	if match == nil {
		f.mistakes = append(f.mistakes, fmt.Errorf(`%s: not valid TOML; write key = "value" or [section], and close every quote and bracket`, origin))
		return
	}
	s, known := f.byKey[f.table+match[1]]
	if !known {
		f.unknownKey(f.table+match[1], origin)
		return
	}
	example := s.form.literal(s.field.Interface())
	if example == `""` || example == "[]" || s.form.conceal != nil {
		example = `"value"`
	}
	f.mistake(s.key, origin, `not valid TOML; write it as in %s = %s, with straight quotes around text`, match[1], example)
}

func (f *tomlFile) originAt(offset int) string {
	line := f.firstLine + bytes.Count(f.parser.Data()[:offset], []byte("\n"))
	return f.path + ":" + strconv.Itoa(line)
}

func (f *tomlFile) keyOf(statement *unstable.Node) (key, origin string) {
	var parts []string
	for it := statement.Key(); it.Next(); {
		part := string(it.Node().Data)
		if !bareKey.MatchString(strings.ReplaceAll(part, ".", "")) {
			part = strconv.Quote(part)
		}
		parts = append(parts, part)
		origin = f.originAt(int(it.Node().Raw.Offset))
	}
	return strings.Join(parts, "."), origin
}

func (f *tomlFile) keyValue(table string, statement *unstable.Node) {
	name, origin := f.keyOf(statement)
	key, value := table+name, statement.Value()
	s, known := f.byKey[key]
	switch {
	case !known && value.Kind == unstable.InlineTable:
		for it := value.Children(); it.Next(); {
			f.keyValue(key+".", it.Node())
		}
	case !known && f.byKey[name].key != "":
		f.mistake(key, origin, "no such setting; did you mean %s? Move it above the first [section]", name)
	case !known:
		f.unknownKey(key, origin)
	case f.seen[key] != "":
		f.mistake(key, origin, "already set at %s; keep one of the two", f.seen[key])
	default:
		f.seen[key] = origin
		if text, err := textOf(value, s.isList()); err != nil {
			f.mistake(key, origin, "%v", err)
		} else {
			f.assign(s, origin, text)
		}
	}
}

// textOf spells a TOML value the way a variable would hold it.
func textOf(value *unstable.Node, wantList bool) (string, error) {
	switch {
	case value.Kind == unstable.InlineTable:
		return "", errors.New("found a table; use a plain value")
	case value.Kind != unstable.Array:
		return string(value.Data), nil
	case !wantList:
		return "", errors.New("found a list; use a single value")
	}
	var items []string
	for it := value.Children(); it.Next(); {
		item, err := textOf(it.Node(), false)
		if err != nil {
			return "", err
		}
		items = append(items, item)
	}
	return strings.Join(items, ", "), nil
}
