package listformat

import (
	"errors"
	"regexp"
	"strings"
)

// This file carries patterns over from other programs.

// cutPattern reads /pattern/flags, with any delimiter, at the start of text. The
// pattern it returns is fit to stand between slashes.
func cutPattern(text string) (pattern, flags, rest string, ok bool) {
	if text == "" {
		return "", "", "", false
	}
	opening, closing := text[0], text[0]
	if i := strings.IndexByte("({[<", opening); i >= 0 {
		closing = ")}]>"[i]
	}
	var out strings.Builder
	for i, depth := 1, 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && i+1 < len(text):
			out.WriteString(text[i : i+2])
			i++
		case c == closing && depth == 0:
			flags, rest = firstField(text[i+1:])
			return out.String(), flags, rest, true
		case c == '/':
			out.WriteString(`\/`)
		default:
			switch c {
			case closing:
				depth--
			case opening:
				depth++
			}
			out.WriteByte(c)
		}
	}
	return "", "", "", false
}

func patternRow(pattern, flags, field string) Row {
	row := Row{List: Badwords, Values: map[string]string{"word": "/" + pattern + "/" + flags, "is_regex": "1"}}
	if field != "" {
		row.Values["field"] = field
	}
	return row
}

var (
	anchor        = regexp.MustCompile(`(?:^|[^\[\\])[\^$]|\\[AzZ]`)
	encodedWord   = regexp.MustCompile(`=\\\?`)
	errEncodedRaw = errors.New("it looks for the encoded form of a header, and mailkeep's rules see the decoded text")
)

// headerRow returns the rule for a pattern on the value of a header.
func headerRow(name, pattern, flags string) Row {
	name = strings.ToLower(name)
	switch {
	case encodedWord.MatchString(pattern):
		return Row{Err: errEncodedRaw}
	case name == "subject", name == "from" && !anchor.MatchString(pattern): // from also tries the name and the address alone
		return patternRow(pattern, flags, name)
	}
	return patternRow(pattern, flags, "header:"+name)
}

// hasOuterChoice reports whether a pattern has a | outside all brackets.
func hasOuterChoice(pattern string) bool {
	depth, inClass := 0, false
	for i := 0; i < len(pattern); i++ {
		switch c := pattern[i]; {
		case c == '\\':
			i++
		case inClass:
			inClass = c != ']'
		case c == '[':
			inClass = true
		case c == '(':
			depth++
		case c == ')':
			depth--
		case c == '|' && depth == 0:
			return true
		}
	}
	return false
}
