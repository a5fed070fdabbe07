package listformat

import (
	"iter"
	"regexp"
	"strings"
)

// This file reads header_checks(5) and body_checks, as pcre or regexp tables.

// check is one line of such a table.
type check struct {
	pattern, flags string
	within         conditions
}

func readHeaderChecks(d document) (iter.Seq[Row], error) { return d.readChecks(headerCheckRows), nil }

func readBodyChecks(d document) (iter.Seq[Row], error) { return d.readChecks(bodyCheckRows), nil }

func (d document) readChecks(translate func(check) []Row) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		var within conditions
		for line := range d.tableLines {
			if !within.take(line.text) && !yieldAll(yield, line.number, d.checkRows(line, within, translate)...) {
				return
			}
		}
	}
}

func (d document) checkRows(line tableLine, within conditions, translate func(check) []Row) []Row {
	pattern, toggles, result, ok := cutPattern(line.text)
	action, _ := firstField(strings.ToUpper(result))
	toggled := func(flag string) bool { return strings.Count(toggles, flag)%2 == 1 }
	switch {
	case line.indented:
		return []Row{refuseIndented()}
	case line.text[0] == '!' || strings.Contains(toggles, "!"):
		return []Row{refuse("a rule for text that does not match has no equal here")}
	case !ok || strings.Trim(toggles, "imsxAEUX") != "":
		return []Row{refuse("the line is not /pattern/flags and an action")}
	case toggled("x") && strings.Contains(d.name, "regexp"):
		return []Row{refuse("in a regexp table the flag x selects the basic syntax, which has no equal here")}
	case action == "":
		return []Row{refuse("the line has no action, such as REJECT")}
	case action == "DUNNO" || action == "OK" || action == "PASS":
		return []Row{refuse("its order matters: %s exempts text from the lines below, and here they apply all the same", action)}
	case action != "REJECT" && action != "WARN" && action != "INFO":
		return []Row{refuse("the action %.40s has no equal here: a badword adds to the score", action)}
	}

	c := check{pattern: pattern, within: within}
	if !toggled("i") { // these tables ignore case unless told otherwise
		c.flags = "i"
	}
	if toggled("x") {
		c.flags += "x"
	}
	if toggled("A") && !strings.HasPrefix(pattern, "^") {
		c.pattern = "^" + pattern
	}
	rows := translate(c)
	for i, row := range rows {
		if row.Err == nil && action == "REJECT" {
			row.Values["severity"] = "critical"
		}
		rows[i].Shadow = action != "REJECT"
	}
	return rows
}

var rawMarkup = regexp.MustCompile(`(?i)(?:^|[^?\\])<[a-z!(]|<\\/|\b(?:href|src)(?:\\s\*)?=|=3D|^\^?(?:TV[nopqr\[]|UEsDB)`)

// namesSite finds a URL or a host's name in a pattern.
var namesSite = regexp.MustCompile(`:\\/\\/|(?:\\\.|\[\.\])(?:\((?:\?:)?)?[a-zA-Z]{2}|\w\.[a-z]{2,}(?:\\/|$)`)

func bodyCheckRows(c check) []Row {
	switch {
	case len(c.within) > 0:
		return []Row{refuse("it holds only under an if, which has no equal here")}
	case rawMarkup.MatchString(c.pattern):
		return []Row{refuse("it looks for markup or encoded text, and a rule on the body sees what a reader does; see threat_type and the field link")}
	}
	rows := []Row{patternRow(c.pattern, c.flags+"m", "body")} // Postfix tries one line at a time
	if namesSite.MatchString(c.pattern) && !anchor.MatchString(c.pattern) {
		rows = append(rows, patternRow(c.pattern, c.flags, "link")) // it sees an href too, which a reader does not
	}
	return rows
}

const (
	// headerNames is Subject, (From|To) or Content-(Type|Disposition).
	headerNames = `((?:\w|\\?-)*)(?:\((?:\?:)?((?:[\w|]|\\?-)+)\))?((?:\w|\\?-)*)`
	blank       = `(?: |\\s|\\ |\[\[:(?:space|blank):\]\]|\[ \\t\]|\[\\t \])`
)

var (
	namesHeader  = regexp.MustCompile(`^(?:if\s+)?!?\S\^?\(?(?:\?:)?[A-Za-z][\w|()\\-]*(?:\\s\*)?:(?:[^\\]|\\[^/])|^\S\^(?i:content-|x-|subject|received)`)
	headerPrefix = regexp.MustCompile(`^(\^?)` + headerNames + `(?:` + blank + `[*?])?(\\?:|\.\*)`)
	// leadingSpace is what a pattern spends on the space after the colon, which a header's value lacks here.
	leadingSpace = regexp.MustCompile(`^(?:` + blank + `(?:[*+?]|\{[01],\d*\})?)?`)
	anyStart     = regexp.MustCompile(`^(?:\.\*\??|\(\.\*\??\))`)
	wordStart    = regexp.MustCompile(`^(` + blank + `|\\W|\[\^[^\] ]+\])\+?([^*+?{].*)$`)
	backRef      = regexp.MustCompile(`\\[1-9]`)
)

func headerCheckRows(c check) []Row {
	pattern := c.pattern
	if len(c.within) == 1 && !strings.HasPrefix(pattern, "^") {
		// The usual "if /^Subject:/" only saves time.
		condition, _, _, _ := cutPattern(c.within[0])
		if m := headerPrefix.FindString(condition); m != "" && m == condition && c.within[0][0] != '!' {
			pattern, c.within = condition+".*(?:"+pattern+")", nil
		}
	}
	m := headerPrefix.FindStringSubmatch(pattern)
	switch {
	case len(c.within) > 0:
		return []Row{refuse("it holds only under an if, which has no equal here")}
	case m == nil || m[2]+m[3] == "" || m[1] == "" && m[5] == ".*" || hasOuterChoice(pattern):
		return []Row{refuse("it can match any header, and a rule here reads one: start it as in /^Subject:/. For the body, use --format body_checks")}
	case backRef.MatchString(pattern) && m[3] != "":
		return []Row{refuse("its back-reference counts a group in the header's name, which a rule here does not see")}
	}
	rest := pattern[len(m[0]):]
	if m[5] == ".*" {
		rest = ".*" + rest
	}
	var rows []Row
	for choice := range strings.SplitSeq(m[3], "|") {
		name := strings.ReplaceAll(m[2]+choice+m[4], `\`, "")
		row := headerRow(name, valuePattern(rest), c.flags)
		if strings.HasPrefix(strings.ToLower(name), "content-") && strings.Contains(strings.ToLower(rest), "name") {
			return []Row{refuse("it looks for a file's name in the headers of each part; write a pattern for the name alone, with the field attachment")}
		} else if strings.HasPrefix(strings.ToLower(name), "content-") {
			row.Note = "The rule reads " + name + " of the message itself, and not that of each part."
		}
		rows = append(rows, row)
	}
	return rows
}

// valuePattern turns what follows "Name:" in a pattern into a pattern for the header's value.
func valuePattern(rest string) string {
	if after, ok := strings.CutPrefix(rest, ".+"); ok { // the space is its one character
		rest = ".*" + after
	}
	spaced := leadingSpace.FindString(rest)
	if strings.HasPrefix(rest[len(spaced):], "{") {
		spaced = ""
	}
	rest = rest[len(spaced):]
	anywhere := anyStart.FindString(rest)
	if backRef.MatchString(rest) {
		anywhere = ""
	}
	rest = rest[len(anywhere):]
	switch m := wordStart.FindStringSubmatch(rest); {
	case rest == "" || rest == "$" && anywhere != "":
		return "."
	case anywhere == "":
		return "^" + rest
	case m != nil && (spaced == "" || strings.ContainsAny(spaced, "*?")):
		return "(?:^|" + m[1] + ")" + m[2]
	}
	return rest
}
