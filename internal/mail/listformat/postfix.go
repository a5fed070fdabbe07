package listformat

import (
	"hash/maphash"
	"strings"
)

// This file has what Postfix's tables share.

// tableLine is a logical line: one that starts with white space continues the one before (postmap(1)).
type tableLine struct {
	number int
	text   string
	// indented marks a continuation that looks like a rule of its own. Postfix never applied it.
	indented bool
}

func (d document) tableLines(yield func(tableLine) bool) {
	var current tableLine
	var parts []string
	flush := func() bool {
		current.text = strings.Join(parts, " ")
		return len(parts) == 0 || yield(current)
	}
	number, margin := 0, -1 // a table may have been pasted with an indent
	for line := range strings.Lines(d.text) {
		number++
		text := strings.TrimSpace(line)
		if isComment(text) {
			continue
		}
		indent := len(line) - len(strings.TrimLeft(line, " \t"))
		if margin < 0 {
			margin = indent
		}
		if indent > margin && !accessLine.MatchString(text) && !checksLine.MatchString(text) {
			parts = append(parts, text)
			continue
		}
		if !flush() {
			return
		}
		current, parts = tableLine{number: number, indented: indent > margin}, append(parts[:0], text)
	}
	flush()
}

func refuseIndented() Row {
	return refuse("it starts with white space, so Postfix takes it for a part of the line before and never applies it")
}

// verdict is what an action of access(5) comes to.
type verdict uint8

const (
	other verdict = iota // no equal here
	permits
	rejects
	passes // DUNNO: the search ends, with no decision
	warns

	verdicts = iota
)

func verdictOf(action string) verdict {
	word, _ := firstField(strings.ToUpper(action))
	isNumber := word != "" && strings.Trim(word, "0123456789") == ""
	switch {
	case word == "OK", word == "PERMIT", isNumber && word == action:
		return permits
	case word == "REJECT", isNumber && len(word) == 3 && word[0] == '5':
		return rejects
	case word == "DUNNO":
		return passes
	case word == "WARN", word == "INFO":
		return warns
	}
	return other
}

// verdictRow returns the rule for an entry and its action. wider is the line that
// Postfix would apply if this one were not there.
func verdictRow(entry, action string, wider firstLine) Row {
	word, text := firstField(action)
	text = strings.TrimSpace(strings.TrimPrefix(text, "#"))
	switch v := verdictOf(action); {
	case action == "":
		return refuse("the line has no action, such as REJECT or OK")
	case v == permits && strings.Trim(word, "0123456789") == "":
		row := entryRow(Allowlist, entry, "")
		row.Note = "Postfix takes a number with no text after it for OK, so " + entry + " has become an allow."
		return row
	case v == permits:
		return entryRow(Allowlist, entry, text)
	case v == rejects:
		return entryRow(Blocklist, entry, text)
	case v == other && wider.verdict == rejects:
		return refuse("the action %.40s has no equal here, and the block of line %d now covers %s", word, wider.number, entry)
	case v == other:
		return refuse("the action %.40s has no equal here: a list either refuses or allows", word)
	case wider.verdict == rejects:
		row := entryRow(Allowlist, entry, text)
		row.Note = word + " exempts " + entry + " from a wider block, so it has become an allow."
		return row
	case v == warns:
		row := entryRow(Blocklist, entry, text)
		row.Shadow = true
		return row
	}
	return Row{Note: "DUNNO decides nothing for " + entry + ", so it needs no entry."}
}

// firstLine is the line that holds for a key. Its number is 0 if there is none.
type firstLine struct {
	number  int32
	verdict verdict
}

// firstLines finds that line. It keeps twelve bytes for each key, as a table may have millions.
type firstLines[Key comparable] struct {
	seed   maphash.Seed
	byHash map[[2]uint32]int32 // the number times verdicts, plus the verdict
}

func newFirstLines[Key comparable]() firstLines[Key] {
	return firstLines[Key]{maphash.MakeSeed(), map[[2]uint32]int32{}}
}

func (f firstLines[Key]) hash(key Key) [2]uint32 {
	hash := maphash.Comparable(f.seed, key)
	return [2]uint32{uint32(hash), uint32(hash >> 32)}
}

func (f firstLines[Key]) get(key Key) firstLine {
	packed := f.byHash[f.hash(key)]
	return firstLine{packed / verdicts, verdict(packed % verdicts)}
}

func (f firstLines[Key]) add(key Key, number int, action string) {
	if hash := f.hash(key); f.byHash[hash] == 0 {
		f.byHash[hash] = int32(number)*verdicts + int32(verdictOf(action))
	}
}

// conditions follows the if and endif lines of a cidr, pcre or regexp table.
type conditions []string

// take reports whether a line is one of them.
func (c *conditions) take(line string) bool {
	switch word, rest := firstField(line); strings.ToLower(word) {
	case "if":
		*c = append(*c, rest)
	case "endif":
		*c = (*c)[:max(0, len(*c)-1)]
	default:
		return false
	}
	return true
}
