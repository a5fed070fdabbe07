package config

import (
	"fmt"
	"io"
	"strings"
	"unicode"
)

// Print writes the settings as TOML, with secrets and the passwords in URLs masked.
func (c Config) Print(w io.Writer) error {
	_, err := io.WriteString(w, c.document(func(_ setting, assignment string) string { return assignment }))
	return err
}

// Example returns a TOML file in which every setting is explained and
// commented out, with its default.
func Example() string {
	const preface = `# mailkeep's settings, each with its default. Remove the # to change one.
# A variable overrides this file: MAILKEEP_SCORE_TAG is tag under [score].
# To find mistakes, run: mailkeep config check
`
	return preface + declaredDefaults().document(func(s setting, assignment string) string {
		return "\n" + comment(s.description()) + "#" + assignment
	})
}

// document lays the settings out under their sections.
func (c Config) document(render func(s setting, assignment string) string) string {
	var out strings.Builder
	current := ""
	for _, s := range c.settings() {
		section, name := s.split()
		if section != current {
			fmt.Fprintf(&out, "\n[%s]\n", section)
			current = section
		}
		out.WriteString(render(s, name+" = "+s.form.literal(s.field.Interface())+"\n"))
	}
	return out.String()
}

// comment wraps text into comment lines.
func comment(text string) string {
	const width = 79
	var out strings.Builder
	line := "#"
	for word := range strings.FieldsSeq(text) {
		if len(line)+1+len(word) > width {
			out.WriteString(line + "\n")
			line = "#"
		}
		line += " " + word
	}
	return out.String() + line + "\n"
}

// quote makes a TOML basic string; strconv.Quote has escapes that TOML lacks.
func quote(text string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out.WriteString(`\` + string(r))
		case unicode.IsControl(r):
			fmt.Fprintf(&out, `\u%04X`, r)
		default:
			out.WriteRune(r)
		}
	}
	return `"` + out.String() + `"`
}
