package arf

import (
	"regexp"
	"strings"
)

// withoutComments replaces each comment of a structured field with a space.
func withoutComments(value string) string {
	return replaceComments(value, func(string) string { return " " })
}

// replaceComments replaces each comment with what replace makes of its text. By
// RFC 5322 section 3.2.2 comments nest, a backslash quotes the next character, and
// parentheses in a quoted string are text. So are those in <> here, as ids and
// URIs have them. A comment that is never closed runs to the end.
func replaceComments(value string, replace func(comment string) string) string {
	var out strings.Builder
	var closer byte // of the quoted string or angle brackets that we are in
	for len(value) > 0 {
		length := 1
		switch c := value[0]; {
		case c == '(' && closer == 0:
			length = commentLength(value)
			out.WriteString(replace(strings.TrimSuffix(value[1:length], ")")))
			value = value[length:]
			continue
		case c == '\\' && closer == '"':
			length = min(2, len(value))
		case closer != 0 && c == closer:
			closer = 0
		case closer == 0 && c == '"':
			closer = '"'
		case closer == 0 && c == '<':
			closer = '>'
		}
		out.WriteString(value[:length])
		value = value[length:]
	}
	return strings.TrimSpace(out.String())
}

// sourceIP reads a field that holds an address. Some write "host.example
// (192.0.2.1)", so a comment that is an address and no more is the last resort.
func sourceIP(value string) string {
	commented := ""
	value = replaceComments(value, func(comment string) string {
		if commented == "" && len(words(comment)) == 1 {
			commented = findIP(comment)
		}
		return " "
	})
	if ip := findIP(value); ip != "" {
		return ip
	}
	return commented
}

var offsetPattern = regexp.MustCompile(`^(GMT|UTC)?[+-]\d\d?:?(\d\d)?$`)

// dateWithoutComments keeps a comment that is a zone, since some dates have no other.
func dateWithoutComments(value string) string {
	return replaceComments(value, func(comment string) string {
		zone := strings.ToUpper(strings.TrimSpace(comment))
		if _, known := zoneMinutes[zone]; known || offsetPattern.MatchString(zone) {
			return "(" + zone + ")"
		}
		return " "
	})
}

// reportedURI drops the comments around a URI, but not the parentheses within it.
func reportedURI(value string) string {
	for strings.HasPrefix(value, "(") {
		value = strings.TrimSpace(value[commentLength(value):])
	}
	if inner, bracketed := strings.CutPrefix(value, "<"); bracketed {
		uri, _, _ := strings.Cut(inner, ">")
		return uri
	}
	uri, _, _ := strings.Cut(value, " (")
	return strings.TrimSpace(uri)
}

// commentLength returns the length of the comment with which value starts.
func commentLength(value string) int {
	depth := 0
	for i := 0; i < len(value); i++ {
		switch value[i] {
		case '\\':
			i++
		case '(':
			depth++
		case ')':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return len(value)
}
