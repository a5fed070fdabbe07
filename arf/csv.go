package arf

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// The budgets for one table.
const (
	maxRowSize    = 64 << 10
	maxTitlesSize = 8 << 10
	titlesWithin  = 20 // lines from the top
)

var (
	errNoColumns        = errors.New("it needs the columns timestamp and ip")
	errOneColumnMissing = fmt.Errorf("%w, and has only one of them", errNoColumns)
)

// A table is a CSV report as Shadowserver sends it: a row for each sighting of an address.
type table struct {
	name       string
	titleLine  string
	titles     []string // in lower case
	above      int      // lines above the body
	body       string
	separator  rune
	timeColumn int
	ipColumn   int
}

// findTitles finds the row that names the columns, and by it the separator.
func (t *table) findTitles(text string) error {
	problem := errNoColumns
	for t.above < titlesWithin && text != "" {
		t.titleLine, text, _ = strings.Cut(text, "\n")
		if t.above++; len(t.titleLine) > maxTitlesSize {
			break
		}
		for _, t.separator = range ",;\t|" {
			t.titles, _ = t.newReader(strings.NewReader(strings.ToLower(t.titleLine))).Read() // other lines need not be CSV
			for i, title := range t.titles {
				t.titles[i] = strings.ReplaceAll(clean(title), " ", "_")
			}
			t.timeColumn, t.ipColumn = slices.Index(t.titles, "timestamp"), slices.Index(t.titles, "ip")
			if t.ipColumn < 0 {
				t.ipColumn = slices.Index(t.titles, "src_ip") // its name in reports of events
			}
			if t.timeColumn >= 0 && t.ipColumn >= 0 {
				t.body = text
				return nil
			}
			if len(t.titles) > 1 && max(t.timeColumn, t.ipColumn) >= 0 {
				problem = errOneColumnMissing
			}
		}
	}
	return problem
}

func (t table) newReader(text io.Reader) *csv.Reader {
	r := csv.NewReader(text)
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace, r.ReuseRecord = t.separator, -1, t.separator != '\t', true
	return r
}

// A row is valid until the next is read.
type row struct {
	line  int
	text  string
	cells []string
	err   error
}

func (r row) cell(column int) string {
	if column < 0 || column >= len(r.cells) {
		return ""
	}
	return clean(r.cells[column])
}

// rows yields each row. One that is too long is the last.
func (t table) rows() iter.Seq[row] {
	return func(yield func(row) bool) {
		const readAhead = 4096 // of encoding/csv, which has no limit of its own
		source := &io.LimitedReader{R: strings.NewReader(t.body)}
		r, line := t.newReader(source), t.above+1
		for {
			source.N = maxRowSize + readAhead
			start := r.InputOffset()
			cells, err := r.Read()
			if source.N == 0 {
				yield(row{line: line, err: fmt.Errorf("the row is longer than %d KB, so the rest is not read", maxRowSize>>10)})
				return
			}
			if parseErr, ok := errors.AsType[*csv.ParseError](err); ok {
				err = parseErr.Err
			} else if err != nil {
				return
			}
			read := t.body[start:r.InputOffset()]
			text := strings.TrimLeft(read, "\n")
			if !yield(row{line: line + len(read) - len(text), text: text, cells: cells, err: err}) {
				return
			}
			line += strings.Count(read, "\n")
		}
	}
}

// isFiller reports whether a row is empty, a comment, or the titles again.
func (t table) isFiller(r row) bool {
	isEmpty := strings.Trim(r.text, " \t\n\",;|") == ""
	return r.err == nil && (isEmpty || strings.HasPrefix(r.text, "#") || strings.EqualFold(r.cell(t.timeColumn), "timestamp"))
}

// records yields a report for each row about a wanted address, and for each that cannot be read.
func (t table) records(wanted func(netip.Addr) bool) iter.Seq[record] {
	return func(yield func(record) bool) {
		for row := range t.rows() {
			ip, err := netip.ParseAddr(findIP(row.cell(t.ipColumn)))
			if t.isFiller(row) || row.err == nil && err == nil && !wanted(ip) {
				continue
			}
			r, err := t.report(row, ip)
			if err != nil {
				r = unreadable(clean(fmt.Sprintf("%.100s, line %d: %v", cmp.Or(t.name, "the CSV report"), row.line, err)))
			}
			if !yield(record{r, t.titleLine + "\n" + row.text}) {
				return
			}
		}
	}
}

func (t table) report(row row, ip netip.Addr) (Report, error) {
	seen := parseDate(row.cell(t.timeColumn))
	switch {
	case row.err != nil:
		return Report{}, row.err
	case !ip.IsValid():
		return Report{}, fmt.Errorf("%.60q is no IP address", row.cell(t.ipColumn))
	case seen.IsZero():
		return Report{}, fmt.Errorf("the timestamp %.60q is unclear; write it as 2026-01-31 10:00:00", row.cell(t.timeColumn))
	}
	r := Report{RecognizedAs: CSV, ArrivalDate: seen, SourceIP: ip.String(), Category: t.category(row)}
	r.FeedbackType = feedbackType(r.Category)
	var others [][2]string
	facts := []string{seen.String(), r.SourceIP}
	for i, title := range t.titles[:min(len(t.titles), len(row.cells))] {
		if value := row.cell(i); value != "" && title != "" && i != t.timeColumn && i != t.ipColumn {
			others, facts = append(others, [2]string{title, value}), append(facts, title+"="+value)
		}
	}
	slices.Sort(facts)
	r.Details, r.Fingerprint = r.statedFields(others...), digest(facts...)
	return r, nil
}

// reportKind finds the kind in a name such as 2026-01-05-scan_telnet-example-asn.csv.
var reportKind = regexp.MustCompile(`^\d{4}-\d\d-\d\d-(\w+)`)

// category puts the kind of a report under the nearest of XARF's.
func (t table) category(row row) string {
	column := func(title string) string { return strings.ToLower(row.cell(slices.Index(t.titles, title))) }
	kind := cmp.Or(group(reportKind, strings.ToLower(t.name), 1), column("infection"), column("tag"), "sighting")
	switch {
	case strings.HasPrefix(kind, "scan"):
		return "open_service/" + kind
	case strings.Contains(kind, "brute_force"):
		return "login_attack/" + kind
	case strings.Contains(kind, "honeypot"):
		return "connection/" + kind
	case strings.Contains(kind, "sinkhole"), column("infection") != "":
		return "botnet/" + kind
	}
	return kind
}
