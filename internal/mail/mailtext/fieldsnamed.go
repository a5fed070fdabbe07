package mailtext

import (
	"iter"
	"strings"
)

// FieldsNamed yields the fields with one of a few names, and copies nothing. Each name
// is spelled as in names. Each value is as it was written, and must not be changed.
func (m *Message) FieldsNamed(names []string) iter.Seq2[string, []byte] {
	return func(yield func(name string, value []byte) bool) {
		for written, value := range m.header.Fields() {
			for _, name := range names {
				wanted := len(written) == len(name) && strings.EqualFold(string(written), name)
				if wanted && !yield(name, value) {
					return
				}
			}
		}
	}
}
