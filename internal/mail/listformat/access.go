package listformat

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"path"
	"regexp"
	"strings"
)

// Only main.cf says what Postfix looks up in a table, but its name often does too.
var roleInName = regexp.MustCompile(`sender|recipient|rcpt|client|helo`)

// NamesRole reports whether the name of an access table tells what is looked up in it.
func NamesRole(file string) bool { return roleInName.MatchString(strings.ToLower(path.Base(file))) }

// readAccess reads an indexed table of access(5). Postfix tries the most specific
// key first, as mailkeep does, so the order of the lines matters only where a key is repeated.
func readAccess(d document) (iter.Seq[Row], error) {
	role := "sender"
	hint := roleInName.FindString(d.name)
	if hint == "recipient" || hint == "rcpt" {
		role = "recipient"
	}
	byHostName := hint == "client" || hint == "helo"
	return func(yield func(Row) bool) {
		table := newFirstLines[string]()
		for line := range d.tableLines {
			if key, action := firstField(line.text); action != "" && !line.indented {
				table.add(strings.ToLower(key), line.number, action)
			}
		}
		for line := range d.tableLines {
			row := accessRow(line, table)
			row.AppliesTo = role
			if entry := row.Values["entry"]; byHostName && hostName.MatchString(entry) {
				row.Note = entry + " is compared with the sender's domain. mailkeep does not look at a client's host name or HELO."
			}
			if !yieldAll(yield, line.number, row) {
				return
			}
		}
	}, nil
}

func accessRow(line tableLine, table firstLines[string]) Row {
	if line.indented {
		return refuseIndented()
	}
	key, action := firstField(line.text)
	key = strings.ToLower(key)
	entry, err := accessEntry(key)
	if err != nil {
		return Row{Err: err}
	}
	if first := table.get(key); int(first.number) != line.number && action != "" && first.verdict != verdictOf(action) {
		return refuse("line %d has the same key, and Postfix keeps the first", first.number)
	}
	var wider firstLine
	if v := verdictOf(action); v != permits && v != rejects {
		wider = widerLine(key, table)
	}
	row := verdictRow(entry, action, wider)
	if key[0] == '.' && row.Note == "" && row.Err == nil {
		row.Note = key + " covers the subdomains. Postfix reads it so only if parent_domain_matches_subdomains lacks smtpd_access_maps."
	}
	return row
}

var (
	octets = regexp.MustCompile(`^\d{1,3}(?:\.\d{1,3}){0,2}$`)
	groups = regexp.MustCompile(`^[\da-f]{1,4}(?::[\da-f]{1,4}){1,6}$`)
)

// accessEntry returns the entry that covers what a key does.
func accessEntry(key string) (string, error) {
	switch {
	case key == "<>":
		return "", errors.New("<> is the sender of bounces, which no entry can name")
	case strings.HasSuffix(key, "@"):
		return "", fmt.Errorf("%.80s is that mailbox in every domain, which has no equal here; name the domain, as in %.80[1]sexample.com", key)
	case key[0] == '/':
		return "", errors.New("a list takes no patterns; add a badword with the field from")
	case strings.Contains(key, "/"):
		return "", fmt.Errorf("%.80s never matches in an access table; a range needs a cidr table, and --format cidr", key)
	case strings.ContainsAny(key, "*[") || key[0] == '@' || strings.HasSuffix(key, "."):
		return "", fmt.Errorf("%.80s never matches in an access table, whose keys are like example.com, user@example.com or 192.0.2", key)
	case octets.MatchString(key):
		count := strings.Count(key, ".") + 1
		return fmt.Sprintf("%s%s/%d", key, strings.Repeat(".0", 4-count), 8*count), nil
	case groups.MatchString(key):
		return fmt.Sprintf("%s::/%d", key, 16*(strings.Count(key, ":")+1)), nil
	case key[0] == '.':
		return "*" + key, nil
	case !strings.ContainsAny(key, ".:@"):
		if key == "unknown" || key == "localhost" {
			return "", fmt.Errorf("%s is a client's host name, which mailkeep does not look at", key)
		}
		return "*." + key, nil // a top-level domain
	}
	return key, nil
}

// widerLine returns the line that Postfix would find next for a key.
func widerLine(key string, table firstLines[string]) (found firstLine) {
	_, err := netip.ParseAddr(key)
	isAddress := err == nil || octets.MatchString(key) || groups.MatchString(key)
	for found.number == 0 {
		i := strings.LastIndexAny(key, ".:")
		switch _, domain, isMailbox := strings.Cut(key, "@"); {
		case isMailbox:
			key = domain
		case i <= 0:
			return found
		case isAddress:
			key = key[:i]
		default:
			_, key, _ = strings.Cut(key[1:], ".")
			if dotted := table.get("." + key); dotted.number != 0 {
				return dotted
			}
		}
		found = table.get(key)
	}
	return found
}
