package classifier

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
)

// Fingerprint names a message by what its reader sees: sender, subject, text and the names of
// files. It stays the same when delivery adds headers, tags the subject, changes line ends or
// the transfer encoding, or an mbox quotes "From ". It is "" if there is nothing to see.
func Fingerprint(m *mailtext.Message) string {
	seen := appendVisible(nil, withoutVerdict(m.Subject))
	for _, part := range m.Parts {
		if part.Field == mailtext.BodyField || part.Field == mailtext.FileNameField {
			seen = appendVisible(append(seen, '\n'), part.Text)
		}
	}
	if len(seen) == 0 {
		return ""
	}
	if len(m.From) > 0 {
		seen = append(append(seen, ' '), strings.ToLower(m.From[0].Addr)...)
	}
	sum := sha256.Sum256(seen)
	return hex.EncodeToString(sum[:16])
}

func appendVisible(to []byte, text string) []byte {
	end := len(to)
	to = append(to, strings.ReplaceAll(text, "\u00a0", " ")...)
	for _, c := range to[end:] {
		to[end] = c
		end += int(visible[c]) // the CPU could not predict a branch here
	}
	return to[:end]
}

// visible holds 1 for each byte that a fingerprint keeps.
var visible = func() (table [256]uint8) {
	for c := range table {
		if c > ' ' && c != '>' {
			table[c] = 1
		}
	}
	return table
}()
