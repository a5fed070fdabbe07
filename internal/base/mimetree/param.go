package mimetree

import (
	"cmp"
	"iter"
	"slices"
	"strconv"
	"strings"
)

// mediaType returns the lower-case type of a Content-Type value, or "" if it has none.
func mediaType(value string) string {
	value = strings.TrimLeft(value, "\"' \t")
	if strings.HasPrefix(value, "(") {
		_, value, _ = strings.Cut(value, ")")
	}
	if end := strings.IndexAny(value, ";,(\"'"); end >= 0 {
		value = value[:end]
	}
	major, minor, _ := strings.Cut(value, "/")
	if minor = strings.TrimSpace(minor); minor == "" {
		return ""
	}
	if end := strings.IndexAny(minor, " \t"); end >= 0 {
		minor = minor[:end]
	}
	return strings.ToLower(strings.TrimSpace(major) + "/" + minor)
}

// param returns the first parameter of that name in a field value. The extended form of
// RFC 2231, with its sections and charset, wins over the plain one.
func param(field, name string) string {
	type section struct {
		number  int
		value   string
		escaped bool
	}
	var (
		plain    string
		sections []section
	)
	for key, value := range params(field) {
		key, suffix, extended := strings.Cut(key, "*")
		switch {
		case !strings.EqualFold(key, name):
		case extended:
			digits, escaped := strings.CutSuffix(suffix, "*")
			number, _ := strconv.Atoi(digits)
			sections = append(sections, section{number, value, escaped || suffix == ""})
		case plain == "":
			plain = value
		}
	}
	if sections == nil {
		return plain
	}
	slices.SortStableFunc(sections, func(a, b section) int { return cmp.Compare(a.number, b.number) })
	var (
		charset string
		data    []byte
	)
	for i, s := range sections {
		if !s.escaped {
			data = append(data, s.value...)
			continue
		}
		if pieces := strings.SplitN(s.value, "'", 3); i == 0 && len(pieces) == 3 {
			charset, s.value = pieces[0], pieces[2]
		}
		data = appendUnescaped(data, []byte(s.value), '%')
	}
	return DecodeText(data, charset)
}

// params yields each key=value of a field. Semicolons and closing quotes may be missing.
func params(field string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for {
			key, rest, found := strings.Cut(field, "=")
			if !found {
				return
			}
			key = strings.TrimRight(key, " \t")
			key = key[strings.LastIndexAny(key, "; \t,)")+1:]
			var value string
			if rest = strings.TrimLeft(rest, " \t"); strings.HasPrefix(rest, `"`) {
				value, field = cutQuoted(rest)
			} else if value, field = cutToken(rest, key); value == "" {
				continue
			}
			if !yield(key, value) {
				return
			}
		}
	}
}

// cutToken cuts an unquoted value. Only a file name goes on after a space.
func cutToken(s, key string) (value, rest string) {
	ends := "; \t"
	if strings.EqualFold(key, "name") || strings.EqualFold(key, "filename") {
		ends = ";"
	}
	if end := strings.IndexAny(s, ends); end >= 0 {
		s, rest = s[:end], s[end:]
	}
	return strings.TrimSpace(s), rest
}

// cutQuoted returns the content of the quoted string that starts s, and what follows it.
func cutQuoted(s string) (content, rest string) {
	var b strings.Builder
	start := 1
	for i := 1; i < len(s); i++ {
		switch s[i] {
		case '\\':
			b.WriteString(s[start:i])
			i++
			start = i
		case '"':
			return b.String() + s[start:i], s[i+1:]
		}
	}
	return b.String() + s[start:], ""
}
