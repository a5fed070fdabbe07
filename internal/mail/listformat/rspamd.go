package listformat

import (
	"iter"
	"regexp"
	"strings"
)

// mapValue is what may follow a key in a map of Rspamd's multimap: a score, a symbol, or both.
var mapValue = regexp.MustCompile(`^(?:(-?\d*\.?\d+)|([A-Z][A-Z\d_]+)(?::(-?\d*\.?\d+)(?::\S*)?)?)?$`)

func readRspamd(d document) (iter.Seq[Row], error) {
	return d.byLine(func(line string) []Row {
		if d.into == Badwords {
			return []Row{rspamdWord(line)}
		}
		if line[0] == '/' {
			return []Row{refuse("a list takes no patterns; import it into badwords")}
		}
		key, value, note := cutMapLine(line)
		row := entryRow(d.into, key, strings.TrimSpace(value+" "+note))
		if m := mapValue.FindStringSubmatch(value); m != nil && m[1]+m[3] != "" {
			if strings.HasPrefix(m[1]+m[3], "-") && d.into == Blocklist {
				return []Row{refuse("its score is negative, so it is no block")}
			}
			row.Note = "An entry has no score: " + key + " is on the " + d.into + " outright."
		}
		return expand(row)
	}), nil
}

func cutMapLine(line string) (key, value, note string) {
	if inside, quoted := strings.CutPrefix(line, `"`); quoted && strings.Contains(inside, `"`) {
		key, line, _ = strings.Cut(inside, `"`)
		value, note, _ = strings.Cut(line, "#")
	} else {
		line, note, _ = strings.Cut(line, "#")
		key, value = firstField(strings.TrimSpace(line))
	}
	return key, strings.TrimSpace(value), strings.TrimSpace(note)
}

func rspamdWord(line string) Row {
	var row Row
	var value string
	if line[0] == '/' {
		pattern, flags, rest, ok := cutPattern(line)
		flags, comment, _ := strings.Cut(flags, "#")
		if !ok || strings.Trim(flags, "imsxuOLrb") != "" {
			return refuse("the line is not /pattern/flags, with a score or a symbol if you like")
		}
		// The other flags choose how Rspamd runs a pattern, not what it matches.
		row = patternRow(pattern, onlyFlags(flags, "imsx"), "")
		if value, _, _ = strings.Cut(rest, "#"); comment != "" {
			value = ""
		}
	} else {
		var word string
		word, value, _ = cutMapLine(line)
		if m := mapValue.FindStringSubmatch(value); m == nil || m[2] != "" && m[3] == "" && !strings.Contains(value, "_") {
			word, value = word+" "+value, "" // a phrase: its first word alone would hit far more
		}
		row = Row{List: Badwords, Values: map[string]string{"word": word, "is_regex": "0"}}
		if line[0] != '"' && value != "" && strings.Trim(value, "0123456789") == "" {
			row.Note = value + " was taken as the score of " + word + ". If it belongs to the phrase, put the phrase in quotes."
		}
	}
	m := mapValue.FindStringSubmatch(strings.TrimSpace(value))
	if m == nil {
		return refuse("%.40q after the pattern is neither a score nor SYMBOL:score", strings.TrimSpace(value))
	}
	if score := m[1] + m[3]; score != "" {
		row.Values["score"] = score
	}
	if m[2] != "" {
		row.Values["name"] = m[2]
	}
	return row
}

func onlyFlags(flags, known string) string {
	return strings.Map(func(flag rune) rune {
		if strings.ContainsRune(known, flag) {
			return flag
		}
		return -1
	}, flags)
}
