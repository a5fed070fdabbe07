package rulefile

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/textfile"
)

func words() Schema {
	return Schema{
		Main: "word", Columns: []string{"word", "severity", "whole_word", "reason"},
		Aliases: map[string]string{"badword": "word", "pattern": "word"}, MainMayHoldSeparators: true,
	}
}

func entries() Schema {
	return Schema{
		Main: "entry", Columns: []string{"entry", "type", "reason", "expires_at"},
		Aliases: map[string]string{"domain": "entry", "ip": "entry", "e-mail": "entry", "comment": "reason"},
	}
}

// summary shows a row as "line cell|cell", and a broken one as "line !".
func summary(rows []Row, schema Schema) []string {
	var lines []string
	for _, row := range rows {
		var cells []string
		for _, column := range schema.Columns {
			cells = append(cells, row.Values[column])
		}
		text := strings.TrimRight(strings.Join(cells, "|"), "|")
		if row.Err != nil {
			text = "!"
		}
		lines = append(lines, fmt.Sprint(row.Line, " ", text))
	}
	return lines
}

type readCase struct {
	name, file, text string
	want             []string
}

func testRead(t *testing.T, schema Schema, cases []readCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			rows, err := readAll(c.file, []byte(c.text), schema)
			if got := summary(rows, schema); err != nil || !slices.Equal(got, c.want) {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
		})
	}
}

func TestReadWords(t *testing.T) {
	testRead(t, words(), []readCase{
		{"empty", "a.txt", "", nil},
		{"plain", "a.txt", "# mine\r\n lottery\u00a0\r\n\r\nwire\u00a0transfer\r\npr\xeat", []string{"2 lottery", "4 wire transfer", "5 prêt"}},
		{"separators are text", "a.txt", "dear sir, madam\n/a{1,3};/\nwe are # 1", []string{"1 dear sir, madam", "2 /a{1,3};/", "3 we are # 1"}},
		{"quotes", "a.txt", "\"a, b\"\n\"free\" money\n\"open\n'tis", []string{"1 a, b", `2 "free" money`, "3 !", "4 'tis"}},
		{"a title among the words", "a.txt", "loan\npattern\nprize", []string{"1 loan", "2 pattern", "3 prize"}},
		{"a phrase that starts like titles", "a.txt", "word, excel\nprize", []string{"1 word, excel", "2 prize"}},
		{"one column", "a.csv", "Badword\ndear sir, madam\n\"a, b\"", []string{"2 dear sir, madam", "3 a, b"}},
		{"only a title", "a.csv", "word\n", nil},
		{"any order and case", "a.txt", "ID;Whole Word;WORD\n7;1;a, b", []string{"2 a, b||1"}},
		{"one known title", "a.txt", "id,word\n7,loan", []string{"2 loan"}},
		{"tabs", "-", "severity\tword\n\tloan\nhigh\t \"a b\" ", []string{"2 loan", "3 a b|high"}},
		{"separator hint", "a.txt", "sep=;\na,b;high", []string{"2 a,b|high"}},
		{"caption and empty rows", "a.csv", "Our words, May;;\n;;\nword;severity;\n;;\n\"\";\"\"\nloan;low;", []string{"6 loan|low"}},
		{"commented title", "a.txt", "# word,severity\nloan,low", []string{"2 loan|low"}},
		{"repeated title", "a.csv", "word,severity\na,low\n\ufeffword,severity\nb,low", []string{"2 a|low", "4 b|low"}},
		{"no title", "A.CSV", "a, b;high\nloan;low;1", []string{"1 a, b|high", "2 loan|low|1"}},
		{"too many cells", "a.csv", "word,severity\n/a{1,3}/,low\nb,low,,", []string{"2 !", "3 b|low"}},
		{"line break in a cell", "a.csv", "word,reason\na,\"x\n# y\"\nb,", []string{"2 a|||x\n# y", "4 b"}},
		{"line break in a word", "a.csv", "word,severity\n\"a\nb\",low", []string{"2 a\nb|low"}},
		{"code fence", "a.txt", "```csv\nword,severity\na,low\n```", []string{"3 a|low"}},
		{"quote never closed", "a.csv", "word,reason\na,\"x\nb,y", []string{"2 !", "3 b|||y"}},
		{"open quote before a quoted cell", "a.csv", "word,reason\na,\"x\nb,y\n\"c\",z", []string{"2 !", "3 b|||y", "4 c|||z"}},
		{"two stray quotes", "a.csv", "word,severity\n\"a,low\nb,low\n27\",low", []string{"2 !", "3 b|low", `4 27"|low`}},
	})
}

func TestReadEntries(t *testing.T) {
	testRead(t, entries(), []readCase{
		{"comments", "a.txt", "a.example # old, bad\nb.example\t# x\nc#d@example.com", []string{"1 a.example", "2 b.example", "3 c#d@example.com"}},
		{"a bad first line is no caption", "a.txt", "junk\n192.0.2.1", []string{"1 junk", "2 192.0.2.1"}},
		{"reasons", "a.txt", "a.example,spam, ticket #12\n::1;\"x;y\"\nb.example\tz # note", []string{"1 a.example||spam, ticket #12", "2 ::1||x;y", "3 b.example||z"}},
		{"a type is no title", "a.csv", "a.example,domain,spam,\nb.example,domain,,", []string{"1 a.example|domain|spam", "2 b.example|domain"}},
		{"DROP list", "drop.txt", "; Last-Modified: today\n192.0.2.0/24 ; SBL1", []string{"2 192.0.2.0/24||SBL1"}},
		{"many on a line", "a.txt", "a.example, b.example, c.example", []string{"1 !"}},
		{"aliases", "a.csv", "Blocked senders\nComment,E-Mail\nspam,a@example.com", []string{"3 a@example.com||spam"}},
		{"caption above one column", "a.txt", "Blocked\nDomain\na.example", []string{"3 a.example"}},
		{"own title beats an alias", "a.csv", "domain,entry\nx.example,a.example", []string{"2 a.example"}},
		{"two aliases", "a.csv", "ip,domain\n::1,\n,a.example\n::1,a.example", []string{"2 ::1", "3 a.example", "4 !"}},
	})
}

func TestReadRefusesFile(t *testing.T) {
	for text, want := range map[string]string{
		"PK\x03\x04":               "save it as CSV",
		"[\n\"loan\"\n]":           "JSON",
		"Begriff;Severity\nloan;1": `no column "word"`,
	} {
		if _, err := readAll("a.csv", []byte(text), words()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func write(t *testing.T, schema Schema, rows ...[]string) []byte {
	t.Helper()
	var file bytes.Buffer
	w := NewWriter(&file, schema)
	for _, cells := range rows {
		if err := w.Write(cells); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestWrite(t *testing.T) {
	got := string(write(t, words(), []string{"=1+1", "'tis", "a;b", "prêt"}))
	if want := "word,severity,whole_word,reason\n'=1+1,'tis,\"a;b\",prêt\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// checkRoundTrip also has encoding/csv confirm that the file is CSV without formulas.
func checkRoundTrip(t *testing.T, schema Schema, rows ...[]string) {
	t.Helper()
	file := write(t, schema, rows...)
	records, err := csv.NewReader(bytes.NewReader(file)).ReadAll()
	if err != nil {
		t.Fatalf("%q: %v", file, err)
	}
	for _, text := range slices.Concat(records...) {
		if strings.IndexAny(text, "=+-@\t\r") == 0 {
			t.Fatalf("%q is a formula", text)
		}
	}

	var want []map[string]string
	for _, cells := range rows {
		values := map[string]string{}
		for i, text := range cells {
			if text != "" {
				values[schema.Columns[i]] = text
			}
		}
		if len(values) > 0 {
			want = append(want, values)
		}
	}
	got, err := readAll("export", file, schema)
	if err != nil || !slices.EqualFunc(got, want, func(r Row, v map[string]string) bool { return maps.Equal(r.Values, v) }) {
		t.Fatalf("wrote %q as %q, read %q, %v", rows, file, summary(got, schema), err)
	}
}

func TestRoundTrip(t *testing.T) {
	pieces := []string{
		"a", "é", "日本", "word", "entry", "sep=", "```", "'", "'", `"`, `"`, `\`, `\r`, `'"\n"`, "#", " # ", ",", ";", "|", "=", "+", "-", "@",
		" ", "\t", "\n", "\r", "\r\n", "\x00", "\x1a", "\xff", "\u00a0", "\u200b", "\ufeff", "\ufffd",
	}
	random := rand.New(rand.NewPCG(1, 2))
	schemas := []Schema{words(), entries()}
	for _, schema := range schemas {
		schema.Columns = schema.Columns[:1]
		schemas = append(schemas, schema)
	}
	for i := range 8000 {
		schema := schemas[i%len(schemas)]
		rows := make([][]string, 3)
		for r := range rows {
			rows[r] = make([]string, len(schema.Columns))
			for c := range rows[r] {
				for range random.IntN(5) {
					rows[r][c] += pieces[random.IntN(len(pieces))]
				}
			}
		}
		checkRoundTrip(t, schema, rows...)
	}
	checkRoundTrip(t, words(), words().Columns)
}

func FuzzRoundTrip(f *testing.F) {
	f.Add("'=a", "b\r\n\"")
	f.Add(`'"\r"`, " #")
	f.Fuzz(func(t *testing.T, a, b string) {
		checkRoundTrip(t, words(), []string{a, b, "", a}, []string{b, "", "", ""})
		checkRoundTrip(t, entries(), []string{a, b, "", a}, []string{b, "", "", ""})
	})
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("sep=;\nList\nword;entry;reason\n\"a\";b # c;\"d\ne\"\n\"f"))
	f.Add([]byte("a.example,b\n# c\n'=d\n"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		for _, schema := range []Schema{words(), entries()} {
			rows, _ := readAll("a.csv", raw, schema)
			last := 0
			for _, row := range rows {
				if row.Line <= last || (row.Err == nil) == (len(row.Values) == 0) {
					t.Fatalf("after line %d: %+v", last, row)
				}
				last = row.Line
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	for name, form := range map[string][2]string{
		"plain":  {"", "host%d.example.com\n"},
		"csv":    {"entry,type,reason\n", "host%d.example.com,domain,\"spam, twice\"\n"},
		"broken": {"entry,type,reason\n", "\"host%d.example.com,domain,\n"},
	} {
		file := []byte(form[0])
		for i := range 200_000 {
			file = fmt.Appendf(file, form[1], i)
		}
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if rows, err := readAll("list", file, entries()); err != nil || len(rows) != 200_000 {
					b.Fatal(len(rows), err)
				}
			}
		})
	}
}

func readAll(name string, raw []byte, schema Schema) ([]Row, error) {
	text, err := textfile.Decode(raw)
	if err != nil {
		return nil, err
	}
	file, err := Read(name, text, schema)
	if err != nil {
		return nil, err
	}
	return slices.Collect(file.Rows), nil
}
