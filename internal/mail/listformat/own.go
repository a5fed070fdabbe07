package listformat

import (
	"errors"
	"iter"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/rulefile"
)

// This file reads mailkeep's own formats, and watches for lines that were written for another.

func readPlain(d document) (iter.Seq[Row], error) { return d.readOwn("") }

func readCSV(d document) (iter.Seq[Row], error) {
	if strings.HasSuffix(d.name, ".tsv") {
		return d.readOwn(".tsv")
	}
	return d.readOwn(".csv")
}

var errCommas = errors.New("these may be several words or one phrase; give --format commas for several, or --format list for one")

func (d document) readOwn(extension string) (iter.Seq[Row], error) {
	file, err := rulefile.Read(extension, d.text, d.schema)
	if d.into == Badwords && !d.stated && !file.HasTitles() && d.isOneLineOfWords() {
		return nil, errCommas
	} else if err != nil {
		return nil, err
	}
	// One 31/12/2027 shows how all the file's dates are meant.
	dateOrder := sync.OnceValue(func() (order input.DateOrder) {
		for row := range file.Rows {
			order |= input.OrderOf(row.Values["expires_at"])
		}
		return order
	})
	return func(yield func(Row) bool) {
		for own := range file.Rows {
			if date := own.Values["expires_at"]; input.DayFirst.Settle(date) != date {
				own.Values["expires_at"] = dateOrder().Settle(date)
			}
			if !yieldAll(yield, own.Line, d.ownRows(own, file.HasTitles())...) {
				return
			}
		}
	}, nil
}

func (d document) ownRows(own rulefile.Row, titled bool) []Row {
	row := Row{List: d.into, Values: own.Values, Err: own.Err}
	switch {
	case row.Err != nil:
	case d.into == Badwords && own.Bare && !d.stated:
		row = checkWord(row)
	case entries.suits(d.into):
		if !titled && !d.stated {
			row = checkEntry(row)
		}
		if row.Err == nil {
			return expand(row)
		}
	}
	return []Row{row}
}

// trailingNote leaves "we are # 1" and "#winning" alone.
var trailingNote = regexp.MustCompile(`\s+#(?:\s+[^\s\d].*|\s+\d\S*\s.*|\s+\d{4}-.*)?$`)

func checkWord(row Row) Row {
	word := row.Values["word"]
	if strings.HasPrefix(word, "/") {
		switch pattern, flags, rest, _ := cutPattern(word); {
		case checksLine.MatchString(word), rspamdLine.MatchString(word):
			return refuse("text follows the pattern; if the file is from Postfix or Rspamd, name its --format")
		case strings.HasPrefix(rest, "#"):
			row.Values["word"] = "/" + pattern + "/" + flags
		}
		return row
	}
	if strings.Contains(word, "#") {
		word = trailingNote.ReplaceAllString(word, "")
		row.Values["word"] = word
	}
	items := splitItems(word)
	if len(items) > 1 && isSeverity(items[1]) && !strings.Contains(word, ", ") {
		return refuse("this may be a word and its severity; give --format csv if so, or --format list for a phrase")
	}
	if len(items) > 2 && longest(items) == 1 || len(items) > 3 && longest(items) <= 2 {
		return Row{Err: errCommas}
	}
	if strings.Contains(word, " ") && spamLine.MatchString(word) {
		return refuse("this is a line of SpamAssassin's; use --format spamassassin")
	}
	return row
}

func checkEntry(row Row) Row {
	entry, reason := row.Values["entry"], row.Values["reason"]
	switch {
	case reason == "":
	case accessLine.MatchString(entry+" "+reason) && (row.List == Allowlist) != (verdictOf(reason) == permits), contradicts(reason, row.List):
		return refuse("%.40q reads as a verdict of Postfix's that does not suit the %s; use --format access, or --format list if it is a reason", reason, row.List)
	case isHostsLine(entry, reason):
		return refuse("this is a line of a hosts file; use --format hosts")
	default:
		return checkSecondColumn(row)
	}
	return row
}

// contradicts reports whether a reason starts with the opposite verdict, which Postfix reads in any case.
func contradicts(reason, list string) bool {
	word, _ := firstField(reason)
	is := func(action string) bool { return strings.EqualFold(word, action) }
	if list == Allowlist {
		return is("reject") || is("discard")
	}
	return is("ok") || is("permit") || is("dunno")
}

// checkSecondColumn keeps the end of a range, or a second entry, from passing for a reason in silence.
func checkSecondColumn(row Row) Row {
	entry, second := row.Values["entry"], row.Values["reason"]
	if i := strings.IndexAny(second, ",;\t"); i >= 0 {
		second = second[:i]
	}
	first, err := netip.ParseAddr(entry)
	if err == nil {
		if network, ok := networkOf(first, second); ok {
			row.Values["entry"] = networkText(network)
			return row
		}
	}
	var doubt string
	switch {
	case err == nil && startsWithNetwork(second):
		doubt = "If both are entries, use --format commas; a span is written " + entry + "-" + second
	case err == nil && strings.HasSuffix(entry, ".0") && startsWithNetwork(entry+"/"+second):
		doubt = "A range is written " + entry + "/" + second
	case isName(second) && isName(entry), startsWithNetwork(second) && startsWithNetwork(entry):
		doubt = "If both are entries, use --format commas"
	default:
		return row
	}
	row.Note = second + " was taken as the reason for " + entry + ". " + doubt + "."
	return row
}

// isName reports whether text is a domain or a mail address.
func isName(text string) bool {
	return !strings.Contains(text, " ") && hostName.MatchString(text[strings.LastIndexByte(text, '@')+1:])
}

func (d document) isOneLineOfWords() bool {
	var items []string
	for _, line := range d.lines {
		if items != nil || line[0] == '/' {
			return false
		}
		items = splitItems(line)
		if line[0] == '"' && strings.Count(line, `"`) == 2 {
			return false
		}
	}
	return (len(items) > 2 || len(items) == 2 && longest(items) == 1) && !slices.ContainsFunc(items, isSeverity)
}

func isSeverity(item string) bool {
	return slices.Contains([]string{"low", "medium", "high", "critical"}, strings.ToLower(item))
}

// splitItems cuts at commas, semicolons and tabs, but not inside quotes or a number such as 1,000.
func splitItems(line string) []string {
	isDigit := func(i int) bool { return i >= 0 && i < len(line) && '0' <= line[i] && line[i] <= '9' }
	items := []string{}
	start, quoted := 0, false
	for i := 0; i <= len(line); i++ {
		if i < len(line) {
			quoted = quoted != (line[i] == '"')
			inNumber := isDigit(i-1) && isDigit(i+1) && isDigit(i+2) && isDigit(i+3) && !strings.HasPrefix(line[i+4:], ".")
			if quoted || inNumber || strings.IndexByte(",;\t", line[i]) < 0 {
				continue
			}
		}
		if item := strings.Trim(strings.TrimSpace(line[start:i]), `"`); item != "" {
			items = append(items, item)
		}
		start = i + 1
	}
	return items
}

// longest returns the most words that any item has.
func longest(items []string) (most int) {
	for _, item := range items {
		most = max(most, len(strings.Fields(item)))
	}
	return most
}

func readCommas(d document) (iter.Seq[Row], error) {
	return d.byLine(func(line string) (rows []Row) {
		for _, item := range splitItems(line) {
			if d.into == Badwords {
				rows = append(rows, Row{List: Badwords, Values: map[string]string{"word": item}})
			} else {
				rows = append(rows, expand(entryRow(d.into, item, ""))...)
			}
		}
		return rows
	}), nil
}
