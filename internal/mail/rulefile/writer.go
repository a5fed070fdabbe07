package rulefile

import (
	"bufio"
	"fmt"
	"io"
	"strings"
)

// Writer writes CSV with a title row. No cell is a spreadsheet formula, and
// Read returns the same cells, except for a row in which all are empty.
type Writer struct {
	out    *bufio.Writer
	schema Schema
}

// NewWriter starts a file with the schema's columns. Call Flush at the end.
func NewWriter(w io.Writer, schema Schema) *Writer {
	out := bufio.NewWriter(w)
	_, _ = out.WriteString(strings.Join(schema.Columns, ",") + "\n") // Flush reports a failure
	return &Writer{out: out, schema: schema}
}

// Write adds a row, with one cell for each of the schema's columns.
func (w *Writer) Write(cells []string) error {
	if len(cells) != len(w.schema.Columns) {
		return fmt.Errorf("listfile: %d cells for %d columns", len(cells), len(w.schema.Columns))
	}
	written := make([]string, len(cells))
	for i, text := range cells {
		if i == 0 {
			text = protectMain(text)
		} else {
			text = protect(text)
		}
		// Every separator is quoted, as a spreadsheet that splits at another
		// one could find a formula behind it. So is what would pass for a
		// comment, a stray space or the title row.
		if strings.ContainsAny(text, separators+"\"\n#`\u00a0") || trim(text) != text || text == w.schema.Main {
			text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
		}
		written[i] = text
	}
	_, err := w.out.WriteString(strings.Join(written, ",") + "\n")
	return err
}

// Flush writes what is still buffered.
func (w *Writer) Flush() error { return w.out.Flush() }
