package mailtext

import (
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// enrichedCommand matches the markup of RFC 1896, and its "<<" for a "<".
var enrichedCommand = regexp.MustCompile(`(?i)<(<)|<param>[^<]*</param>|</?[a-z0-9-]{1,60}>`)

// plainText undoes the line wrapping and markup that a client undoes, and drops embedded binary data.
func plainText(f *file, format format, text string) string {
	switch e := f.entity; {
	case format == calendarFormat:
		return calendarText(text)
	case format == enrichedFormat:
		return enrichedCommand.ReplaceAllString(text, "$1")
	case format == jsonFormat:
		return unescapeScript(text)
	case format == xmlFormat:
		return html.UnescapeString(withoutBinary(text))
	case e != nil && strings.EqualFold(e.Param("delsp"), "yes") && strings.EqualFold(e.Param("format"), "flowed"): // RFC 3676 section 4.2
		return strings.NewReplacer("\n-- \r\n", "\n-- \n", "\n-- \n", "\n-- \n", " \r\n", "", " \n", "").Replace(text)
	}
	return withoutBinary(text)
}

// calendarText follows RFC 5545 section 3.1, and vCard 2.1 for values in quoted-printable.
func calendarText(text string) string {
	if strings.Contains(text, "QUOTED-PRINTABLE") {
		joined := strings.NewReplacer("=\r\n", "", "=\n", "").Replace(text)
		text += "\n" + mimetree.DecodeText([]byte(mimetree.Unescape(joined, '=')), "")
	}
	unfolded := strings.NewReplacer("\r\n ", "", "\n ", "", "\r\n\t", "", "\n\t", "").Replace(text)
	return strings.NewReplacer(`\n`, "\n", `\N`, "\n", `\,`, ",", `\;`, ";", `\:`, ":").Replace(unfolded)
}

// withoutBinary drops the base64 and uuencoded files that stand in plain text: signatures, keys,
// and attachments of quoted or bounced mail.
func withoutBinary(text string) string {
	var out strings.Builder
	kept, at := 0, 0 // text[kept:at] has yet to be written
	for at < len(text) {
		n := encodedRunLen(text[at:])
		if n > 0 {
			if kept == 0 {
				out.Grow(len(text) - n)
			}
			out.WriteString(text[kept:at])
			kept = at + n
		} else if n = strings.IndexByte(text[at:], '\n') + 1; n == 0 {
			break
		}
		at += n
	}
	if kept == 0 {
		return text
	}
	out.WriteString(text[kept:])
	return out.String()
}

// encodedRunLen returns the length of the encoded lines that start s, if there are at least two.
func encodedRunLen(s string) int {
	n, lines := 0, 0
	for line := range strings.Lines(s) {
		if !isEncodedLine(line) {
			break
		}
		n, lines = n+len(line), lines+1
	}
	if lines < 2 {
		return 0
	}
	return n
}

// isEncodedLine knows a full line of either encoding by its length and its random look, which
// words that are run together do not have.
func isEncodedLine(line string) bool {
	const uuLine = 61
	if len(line) < 60 || len(line) > 78 || strings.IndexByte(line, ' ') >= 0 {
		return false
	}
	line = strings.TrimRight(line, "\r\n")
	var upper, lower, digits, others int
	for i := range len(line) {
		switch c := line[i]; {
		case 'A' <= c && c <= 'Z':
			upper++
		case 'a' <= c && c <= 'z':
			lower++
		case isDigit(c) || c == '+' || c == '/':
			digits++
		case c > '`' || c < ' ':
			return false
		default:
			others++
		}
	}
	if len(line) == uuLine && line[0] == 'M' {
		return lower == 0 && others >= uuLine/8
	}
	return others == 0 && len(line)%4 == 0 && digits > 0 && upper >= len(line)/5 && lower >= len(line)/8
}
