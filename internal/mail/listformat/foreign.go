package listformat

import (
	"errors"
	"regexp"
	"strings"
)

// This file knows the files that lie beside the lists, and are imported by mistake.
// Nearly any line makes a valid badword, so they would load without an error.

var (
	postfwdLine = regexp.MustCompile(`^id\s*=\s*[\w.-]+\s*(?:;|\\?$)|(?:^|;\s*)action\s*=\s*\S|^&&\w+\s*\{|` +
		`^(?:client_(?:address|name)|sasl_username|helo_name|(?:sender|recipient)(?:_domain)?)\s*[=!][=~]?`)
	// postfwdRule is an id and the action below it, which give a ruleset away whatever its other lines are.
	postfwdRule = regexp.MustCompile(`(?m)^\s*id\s*=\s*[\w.-]+.*(?:\n[ \t].*)*[;\s]\s*action\s*=\s*\S`)
	// settingsLine is a setting, or the start or end of a section, in Rspamd's UCL.
	settingsLine = regexp.MustCompile(`^(?:\w+\s*=\s*\S.*[;\[]|[\w"' -]+(?:=\s*)?\{|[}\]][;,]?)\s*(?:#|$)`)
)

// compiled says why a binary file is no list, if its name tells.
func compiled(name string) error {
	for _, extension := range []string{".db", ".lmdb", ".cdb"} {
		if strings.HasSuffix(name, extension) {
			return errors.New("this is a database; if postmap made it, import the text file of the same name without " + extension)
		}
	}
	return nil
}

// foreign says why a file that seems to have this format is no list, or returns nil.
func (d document) foreign(format Format) error {
	if format == BodyChecks && (NamesRole(d.name) || strings.Contains(d.name, "access")) {
		return errors.New("by its name this is an access table of patterns, which has no equal here; for patterns on the body, use --format body_checks")
	}
	const orList = ". If it is a list after all, use --format list"
	switch {
	case format != Plain:
	case d.mostly(postfwdLine.MatchString), postfwdRule.MatchString(d.text[:min(len(d.text), 64<<10)]):
		return errors.New("this is a postfwd ruleset, which is not imported; import the lists that it reads with file:, and write its rates as limits" + orList)
	case d.mostly(settingsLine.MatchString):
		return errors.New("this is a file of settings, as Rspamd's multimap.conf is; import each map that it names by itself" + orList)
	}
	return nil
}

// mostly reports whether at least half of the first lines are of a kind.
func (d document) mostly(is func(line string) bool) bool {
	var lines, count int
	for _, line := range d.lines {
		if is(line) {
			count++
		}
		if lines++; lines == sampleLines {
			break
		}
	}
	return count > 0 && count*2 >= lines
}

func startsWithNetwork(line string) bool {
	first, _ := firstField(line)
	_, err := parseNetwork(first)
	return err == nil
}
