package listformat

import (
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// This file reads the rule files of Mail::SpamAssassin::Conf.

// directive is a line of such a file.
type directive struct {
	number     int
	word, rest string
	skipped    bool // it stands in a branch of an if that a usual installation does not take
}

var spamComment = regexp.MustCompile(`(^|[^\\])#.*`)

func (d document) directives(yield func(directive) bool) {
	var taken []bool
	for number, line := range d.lines {
		word, rest := firstField(strings.TrimSpace(spamComment.ReplaceAllString(line, "$1")))
		switch word = strings.ReplaceAll(strings.ToLower(word), "-", "_"); {
		case word == "if" || word == "ifplugin": // for a plugin that is loaded, in a recent version
			taken = append(taken, !strings.HasPrefix(strings.TrimLeft(rest, "( "), "!") && !strings.Contains(rest, "<") && strings.Trim(rest, "() ") != "0")
		case word == "else" && len(taken) > 0:
			taken[len(taken)-1] = !taken[len(taken)-1]
		case word == "endif" && len(taken) > 0:
			taken = taken[:len(taken)-1]
		case !yield(directive{number, word, rest, slices.Contains(taken, false)}):
			return
		}
	}
}

// spamRule is what the lines of a file say of one name.
type spamRule struct {
	line     int // of its last definition
	score    float64
	hasScore bool
	tflags   []string
}

func isSpamTest(word string) bool {
	return slices.Contains([]string{"body", "header", "uri", "rawbody", "full", "meta", "mimeheader", "uri_detail", "askdns"}, word)
}

func readSpamAssassin(d document) (iter.Seq[Row], error) {
	known := map[string]spamRule{}
	for line := range d.directives {
		name, rest := firstField(line.rest)
		rule := known[name]
		switch {
		case line.skipped:
			continue
		case isSpamTest(line.word):
			rule.line = line.number
		case line.word == "tflags":
			rule.tflags = strings.Fields(rest)
		case line.word == "score":
			if score, relative, ok := parseSpamScore(rest); ok && relative {
				rule.score, rule.hasScore = rule.points(name)+score, true
			} else if ok {
				rule.score, rule.hasScore = score, true
			}
		default:
			continue
		}
		known[name] = rule
	}
	return func(yield func(Row) bool) {
		names := map[[2]string]string{} // of the rules so far, by pattern and field
		for line := range d.directives {
			rows := spamRows(line, known)
			for i, row := range rows {
				identity := [2]string{row.Values["word"], row.Values["field"]}
				if twin := names[identity]; twin != "" {
					rows[i] = refuse("%s has the same pattern, and here a pattern has one score; add the two", twin)
				} else if row.List == Badwords {
					names[identity] = row.Values["name"]
				}
			}
			if !yieldAll(yield, line.number, rows...) {
				return
			}
		}
	}, nil
}

// parseSpamScore takes the last of four scores, which is for an installation with Bayes and network tests.
func parseSpamScore(text string) (score float64, relative, ok bool) {
	scores := strings.Fields(text)
	if len(scores) != 1 && len(scores) != 4 {
		return 0, false, false
	}
	last := scores[len(scores)-1]
	score, err := strconv.ParseFloat(strings.Trim(last, "()"), 64)
	return score, last[0] == '(', err == nil
}

func (r spamRule) points(name string) float64 {
	switch {
	case r.hasScore:
		return r.score
	case slices.Contains(r.tflags, "nice"):
		return -1
	case strings.HasPrefix(name, "T_"):
		return 0.01
	}
	return 1
}

func spamRows(line directive, known map[string]spamRule) []Row {
	name, rest := firstField(line.rest)
	word := strings.NewReplacer("blacklist", "blocklist", "whitelist", "welcomelist").Replace(line.word)
	switch {
	case slices.Contains([]string{"describe", "tflags", "priority", "lang", "test", "reuse"}, word):
		return nil
	case line.skipped:
		return []Row{refuse("it stands under an if that a current SpamAssassin with its plugins does not take")}
	case isSpamTest(word):
		return []Row{spamTestRow(line, known[name])}
	case word == "score":
		if _, _, ok := parseSpamScore(rest); !ok {
			return []Row{refuse("a score is one number, or four")}
		} else if known[name].line == 0 {
			return []Row{refuse("it scores %.60s, a rule that this file does not define", name)}
		}
		return nil
	case word == "blocklist_from":
		return spamEntries(Blocklist, "sender", line.rest)
	case word == "blocklist_to":
		return spamEntries(Blocklist, "recipient", line.rest)
	case word == "blocklist_uri_host":
		return spamEntries(Blocklist, "link", line.rest)
	case word == "welcomelist_from":
		return spamEntries(Allowlist, "sender", line.rest)
	case word == "welcomelist_uri_host":
		return spamEntries(Allowlist, "link", line.rest)
	case word == "required_score", word == "required_hits":
		return []Row{refuse("%s is a setting here: score.tag", word)}
	case word == "include":
		return []Row{refuse("an include is not followed; import %.80s by itself", line.rest)}
	case strings.HasPrefix(word, "welcomelist_"), strings.HasSuffix(word, "_spam_to"):
		return []Row{refuse("%.60s has no equal among the lists; a policy does that for a recipient or a proven sender", line.word)}
	}
	return []Row{refuse("%.60s is no rule that mailkeep can take over", line.word)}
}

func spamEntries(list, role, globs string) (rows []Row) {
	for glob := range strings.FieldsFuncSeq(globs, func(r rune) bool { return r == ' ' || r == '\t' || r == ',' }) {
		row := entryRow(list, glob, "")
		row.AppliesTo = role
		switch fixed := strings.TrimPrefix(strings.Replace(strings.TrimPrefix(glob, "*@"), "@*.", "@", 1), "*."); {
		case strings.ContainsAny(fixed, "*?!"):
			row = refuse("%.80s has a wildcard with no equal here; those are *@example.com, *@*.example.com and news@*.example.com", glob)
		case role != "link" && (glob[0] == '@' || !strings.ContainsAny(glob, "@*")):
			row = refuse("%.80s matches no address in SpamAssassin; write *@%.80s", glob, strings.TrimPrefix(glob, "@"))
		case list == Allowlist:
			row.Note = glob + " is allowed, which lifts blocks only. To spare its mail the scores, add a sender policy."
		}
		rows = append(rows, row)
	}
	if rows == nil {
		return []Row{refuse("the line names no address")}
	}
	return rows
}

func spamTestRow(line directive, rule spamRule) Row {
	name, test := firstField(line.rest)
	score := rule.points(name)
	switch {
	case line.word == "meta":
		return refuse("the meta rule %.60s combines other rules, which has no equal here", name)
	case strings.HasPrefix(test, "eval:"):
		return refuse("the eval rule %.60s runs SpamAssassin's own code", name)
	case line.word != "body" && line.word != "header" && line.word != "uri":
		return refuse("the %s rule %.60s reads a form of the message that mailkeep's rules do not see", line.word, name)
	case rule.line != line.number:
		return refuse("line %d defines %.60s again, and SpamAssassin keeps the last", rule.line, name)
	case strings.HasPrefix(name, "__"):
		return refuse("%.60s scores nothing by itself, and only serves a meta rule", name)
	case score < 0:
		return refuse("%.60s has a negative score, and a badword can only add", name)
	}
	var row Row
	switch pattern, flags, ok := cutPerlPattern(test); {
	case line.word == "header":
		row = spamHeaderRow(test)
	case !ok:
		return refuse("the test of %.60s is not /pattern/flags", name)
	case spamTag.MatchString(pattern):
		return refuse("%.60s uses the tags of replace_rules, which have no equal here", name)
	case line.word == "uri":
		row = patternRow(pattern, flags, "link")
	case slices.Contains(rule.tflags, "nosubject"):
		row = patternRow(pattern, flags, "body")
	default:
		row = patternRow(pattern, flags, "") // a body rule reads the subject too
	}
	if row.Err != nil {
		return row
	}
	row.Values["name"], row.Values["score"] = name, strconv.FormatFloat(score, 'f', -1, 64)
	if score == 0 {
		row.Values["status"] = "0"
	}
	if slices.Contains(rule.tflags, "multiple") {
		row.Note = name + " scores once a message, however often it matches."
	}
	return row
}

var (
	spamTag    = regexp.MustCompile(`(?:^|[^?Pk])<[A-Z]+\d?>`)
	headerTest = regexp.MustCompile(`^([\w-]+)((?::\w+)*)\s*([=!])~\s*(.*)$`)
)

func spamHeaderRow(test string) Row {
	if name, ok := strings.CutPrefix(test, "exists:"); ok {
		return headerRow(name, ".", "")
	}
	m := headerTest.FindStringSubmatch(test)
	if m == nil {
		return refuse("the test is not Header =~ /pattern/flags")
	}
	name, part := m[1], m[2]
	pattern, flags, ok := cutPerlPattern(m[4])
	switch {
	case m[3] == "!" || strings.Contains(m[4], "[if-unset:"):
		return refuse("a rule for a header that is missing or does not match has no equal here")
	case !ok:
		return refuse("the test is not Header =~ /pattern/flags")
	case slices.Contains([]string{"ALL", "ToCc", "EnvelopeFrom", "MESSAGEID"}, name), strings.HasPrefix(name, "ALL-"), strings.HasPrefix(name, "X-Spam-Relays"):
		return refuse("%s is SpamAssassin's own name for something that is not one header", name)
	case strings.EqualFold(name, "from") && (part == ":addr" || part == ":name"):
		row := patternRow(pattern, flags, "from")
		row.Note = "The field from tries both the name and the address, not From" + part + " alone."
		return row
	case part != "":
		return refuse("%s%s has no equal here; a rule sees the whole header, decoded", name, part)
	}
	return headerRow(name, pattern, flags)
}

// cutPerlPattern reads /pattern/flags or m{pattern}flags, with nothing after it.
func cutPerlPattern(text string) (pattern, flags string, ok bool) {
	if !strings.HasPrefix(text, "/") {
		if text, ok = strings.CutPrefix(text, "m"); !ok {
			return "", "", false
		}
	} else if end := strings.LastIndexByte(text, '/'); end > 0 && strings.Trim(text[end+1:], "imsxaudog") == "" {
		// SpamAssassin ends a pattern at the last slash, so those inside need no backslash.
		return text[1:end], onlyFlags(text[end+1:], "imsx"), true
	}
	pattern, flags, rest, ok := cutPattern(text)
	return pattern, onlyFlags(flags, "imsx"), ok && rest == "" && strings.Trim(flags, "imsxaudog") == ""
}
