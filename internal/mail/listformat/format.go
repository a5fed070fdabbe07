package listformat

import (
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/rulefile"
)

// Format names a kind of file.
type Format string

// The formats.
const (
	Plain        Format = "list"
	CSV          Format = "csv"
	Commas       Format = "commas"
	Access       Format = "access"
	CIDR         Format = "cidr"
	HeaderChecks Format = "header_checks"
	BodyChecks   Format = "body_checks"
	Rspamd       Format = "rspamd"
	SpamAssassin Format = "spamassassin"
	Hosts        Format = "hosts"
	Adblock      Format = "adblock"
	JSONLines    Format = "jsonl"
)

// contents says into which lists a format can be imported.
type contents string

const (
	anything  contents = "any list"
	entries   contents = "blocklist or allowlist"
	words     contents = "badwords"
	bothKinds contents = "badwords, blocklist or allowlist"
)

func (c contents) suits(list string) bool { return c == anything || strings.Contains(string(c), list) }

type reader struct {
	format  Format
	title   string
	aliases string
	holds   contents
	read    func(document) (iter.Seq[Row], error)
}

func readers() []reader {
	return []reader{
		{Plain, "a plain list", "plain text txt lines urls domains", anything, readPlain},
		{CSV, "CSV", "tsv", anything, readCSV},
		{Commas, "a list with commas between its items", "comma", bothKinds, readCommas},
		{Access, "a Postfix access table", "postfix postfix_access hash", entries, readAccess},
		{CIDR, "a Postfix cidr table", "postfix_cidr postscreen", entries, readCIDR},
		{HeaderChecks, "a Postfix header_checks table", "postfix_header_checks", words, readHeaderChecks},
		{BodyChecks, "a Postfix body_checks table", "postfix_body_checks", words, readBodyChecks},
		{Rspamd, "an Rspamd map", "rspamd_map", bothKinds, readRspamd},
		{SpamAssassin, "a SpamAssassin rule file", "sa", bothKinds, readSpamAssassin},
		{Hosts, "a hosts file", "", entries, readHosts},
		{Adblock, "an Adblock list", "abp adguard", entries, readAdblock},
		{JSONLines, "JSON lines", "json ndjson drop", entries, readJSONLines},
	}
}

// Formats returns all formats.
func Formats() (all []Format) {
	for _, r := range readers() {
		all = append(all, r.format)
	}
	return all
}

// ParseFormat reads a format's name. No name, or "auto", leaves the format to be detected.
func ParseFormat(name string) (Format, error) {
	spelled := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_")
	if spelled == "" || spelled == "auto" {
		return "", nil
	}
	names := []string{"auto"}
	for _, r := range readers() {
		if string(r.format) == spelled || slices.Contains(strings.Fields(r.aliases), spelled) {
			return r.format, nil
		}
		names = append(names, string(r.format))
	}
	return "", fmt.Errorf("format must be one of %s, not %.40q", strings.Join(names, ", "), name)
}

func (f Format) reader() reader {
	all := readers()
	return all[max(0, slices.IndexFunc(all, func(r reader) bool { return r.format == f }))]
}

// Title names the format in a sentence.
func (f Format) Title() string { return f.reader().title }

// sampleLines is how many lines decide the format. Each reader names the lines that do not fit it.
const sampleLines = 1000

// The lines that give a format away.
var (
	accessLine = regexp.MustCompile(`^(?:\S*[.:@]\S*|\d+|<>)[\s\x{a0}]+(?:(?:OK|REJECT|DUNNO|DISCARD|HOLD|DEFER\w*|WARN|INFO|FILTER|PREPEND|REDIRECT|BCC|PERMIT)(?:\s|$)|` +
		`(?i:ok|permit|reject|dunno|discard|hold|defer|(?:permit|reject)_\w+)\s*(?:#|$)|reject\s|` +
		`(?:permit|reject|defer_if)_\w+[\s,]|check_\w+_(?:access|service)\s|[45][0-5]\d\s+\S)`)
	// keyedLine may be a table's line for a restriction class, or an entry and its reason. The file's name must decide.
	keyedLine  = regexp.MustCompile(`^[^\s,;]*[.:@][^\s,;]*\s+[a-zA-Z]`)
	checksLine = regexp.MustCompile(`^if\s+!?/|^!?[/|~%@].*[/|~%@][a-zA-Z]*\s+(?:(?i:REJECT|DUNNO|OK|DISCARD|HOLD|WARN|INFO|FILTER|PREPEND|REDIRECT|` +
		`REPLACE|IGNORE|STRIP|PASS|BCC)(?:\s|$)|[45]\d\d\s+[^\s#])`)
	rspamdLine = regexp.MustCompile(`^/.*/[a-zA-Z]*\s+(?:-?[\d.]+|[A-Z][A-Z\d_]+(?::\S+)?)\s*(?:#|$)|^\S+\s+[A-Z][A-Z\d_]+:-?[\d.]+\S*\s*(?:#|$)`)
	spamLine   = regexp.MustCompile(`^(?:(?:body|rawbody|uri|full)\s+\w+\s+(?:/|m\W|eval:)|(?:mime)?header\s+\w+\s+(?:\S+\s*[=!]~|eval:|exists:)|` +
		`score\s+[A-Z_\d]+\s+[-(\d]|meta\s+[A-Z_\d]+\s|describe\s+[A-Z_\d]+\s|(?:black|block|white|welcome)list_\w+\s+\S|required_score\s)`)
	// scoredWord may as well be a phrase, as "web 2.0" is. A tab or the file's name must decide.
	scoredWord  = regexp.MustCompile(`^[^\s.:@]+\s+-?\d+(?:\.\d+)?\s*(?:#|$)`)
	adblockLine = regexp.MustCompile(`^(?:@@)?\|\|\S|^\[Adblock`)
)

// census counts the lines that look like each format.
type census struct {
	lines, access, checks, rspamd, spamAssassin, hosts, adblock, json int

	ranges, names, headers int // among the lines of Postfix's tables
}

func (c *census) add(line string, isMap bool) {
	c.lines++
	key, rest := firstField(line)
	switch {
	case spamLine.MatchString(line):
		c.spamAssassin++
	case checksLine.MatchString(line):
		c.checks++
		if namesHeader.MatchString(line) {
			c.headers++
		}
	case accessLine.MatchString(line):
		c.access++
		if _, err := parseNetwork(strings.TrimPrefix(key, "!")); err != nil && !strings.Contains(key, "/") {
			c.names++
		} else if strings.Contains(key, "/") {
			c.ranges++
		}
	case rspamdLine.MatchString(line), (isMap || strings.Contains(line, "\t")) && scoredWord.MatchString(line):
		c.rspamd++
	case isHostsLine(key, rest):
		c.hosts++
	case adblockLine.MatchString(line):
		c.adblock++
	case strings.HasPrefix(line, `{"`) || strings.HasPrefix(line, `{ "`):
		c.json++
	}
}

func (d document) detect() Format {
	own, err := rulefile.Read(d.name, d.text, d.schema)
	fallback := Plain
	if own.HasColumns() || err != nil && strings.HasSuffix(d.name, "sv") {
		fallback = CSV
	}
	if own.HasTitles() && own.HasColumns() || !bothKinds.suits(d.into) {
		return fallback
	}
	var c census
	for _, line := range d.lines {
		if c.add(line, strings.HasSuffix(d.name, ".map")); c.lines == sampleLines {
			break
		}
	}
	common := func(count int) bool { return count > 0 && count*3 >= c.lines }
	switch {
	case common(c.spamAssassin), c.spamAssassin > 0 && strings.HasSuffix(d.name, ".cf"):
		return SpamAssassin
	case common(c.checks) && !strings.Contains(d.name, "body") && (c.headers > 0 || strings.Contains(d.name, "header")):
		return HeaderChecks
	case common(c.checks):
		return BodyChecks
	case common(c.access) && (c.ranges > c.names || strings.Contains(d.name, "cidr")):
		return CIDR
	case common(c.access):
		return Access
	case common(c.hosts):
		return Hosts
	case common(c.json):
		return JSONLines
	case c.adblock > 0 && fallback == Plain:
		return Adblock
	case c.rspamd > 0 && fallback == Plain:
		return Rspamd
	case strings.Contains(d.name, "access") && !strings.HasSuffix(d.name, "sv") && d.mostly(keyedLine.MatchString):
		return Access
	}
	return fallback
}
