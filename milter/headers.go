package milter

import (
	"slices"
	"strings"
	"unicode"

	gomilter "github.com/emersion/go-milter"
)

// RFC 5322 section 2.1.1: a header line has 998 bytes.
const maxHeaderLine = 998

// exactHeaders reports whether the space after a header's colon is part of its value, in both directions.
func (s *session) exactHeaders() bool { return s.protocol&gomilter.OptHeaderLeadingSpace != 0 }

func (s *session) removeHeaders(v Verdict, m *gomilter.Modifier) error {
	if s.actions&gomilter.OptChangeHeader == 0 {
		return nil
	}
	var unwanted []HeaderInstance
	for _, name := range v.RemoveHeaders {
		for i := range s.content.countHeaders(name) {
			unwanted = append(unwanted, HeaderInstance{name, i + 1})
		}
	}
	counts := map[string]int{} // a sender chooses how many there are, so each name is counted once
	for _, h := range v.RemoveInstances {
		if _, counted := counts[h.Name]; !counted {
			counts[h.Name] = s.content.countHeaders(h.Name)
		}
		if h.Index >= 1 && h.Index <= counts[h.Name] {
			unwanted = append(unwanted, h)
		}
	}
	// Last first and each only once, since a removal renumbers the later instances.
	slices.SortFunc(unwanted, lastFirst)
	for _, h := range slices.CompactFunc(unwanted, func(a, b HeaderInstance) bool { return lastFirst(a, b) == 0 }) {
		if err := m.ChangeHeader(h.Index, h.Name, ""); err != nil {
			return err
		}
	}
	return nil
}

func lastFirst(a, b HeaderInstance) int {
	if a.Index != b.Index {
		return b.Index - a.Index
	}
	return strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name))
}

func (s *session) addHeaders(v Verdict, m *gomilter.Modifier) error {
	if s.actions&gomilter.OptAddHeader == 0 {
		return nil
	}
	for _, h := range v.AddHeaders {
		if value, ok := s.headerValue(h); ok {
			s.out.add(byte(gomilter.ActAddHeader), h.Name, value)
		}
	}
	for _, h := range slices.Backward(v.PrependHeaders) {
		if value, ok := s.headerValue(h); ok {
			if err := m.InsertHeader(0, h.Name, value); err != nil {
				return err
			}
		}
	}
	return nil
}

// headerValue returns the value of h as the MTA wants it, or false if h cannot be sent.
func (s *session) headerValue(h Header) (value string, ok bool) {
	if !isFieldName(h.Name) {
		s.server.opts.Log.Error("not adding a header with an invalid name", "name", h.Name)
		return "", false
	}
	value = headerLine(h.Value, maxHeaderLine-len(h.Name)-len(": "))
	if s.exactHeaders() {
		value = " " + value
	}
	return value, true
}

// isFieldName follows RFC 5322 section 2.2.
func isFieldName(name string) bool {
	return name != "" && len(name) < maxHeaderLine-len(": ") &&
		!strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || r == ':' })
}

// headerLine makes value one line of at most limit bytes.
func headerLine(value string, limit int) string {
	value = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, value)
	return strings.ToValidUTF8(value[:min(len(value), limit)], "")
}
