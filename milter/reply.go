package milter

import (
	"cmp"
	"encoding/binary"
	"regexp"
	"strings"
	"unicode"

	gomilter "github.com/emersion/go-milter"
)

// RFC 5321 section 4.5.3.1.5: a reply line has 512 bytes, codes included.
const maxReplyText = 400

// RFC 3463 section 2: subject and detail have up to three digits and no leading zero.
var statusTail = regexp.MustCompile(`^(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})$`)

// isRefusalStatus reports whether status is an enhanced status code of class 4 or 5.
func isRefusalStatus(status string) bool {
	class, tail, _ := strings.Cut(status, ".")
	return (class == "4" || class == "5") && statusTail.MatchString(tail)
}

// replies holds the packets that are not sent yet. The common ones are written
// here directly, since go-milter allocates 4 KB for each that it writes.
type replies []byte

// add appends a packet whose data is strings, each ended by a zero byte.
func (r *replies) add(code byte, texts ...string) {
	start := r.begin(code)
	for _, text := range texts {
		*r = append(append(*r, text...), 0)
	}
	r.end(start)
}

// begin opens a packet. What is appended until end is its data.
func (r *replies) begin(code byte) (start int) {
	start = len(*r)
	*r = append(*r, 0, 0, 0, 0, code)
	return start
}

func (r *replies) end(start int) {
	binary.BigEndian.PutUint32((*r)[start:], uint32(len(*r)-start-lengthSize))
}

// refuses counts an action that does not exist as Defer, which loses no mail.
func (v Verdict) refuses() bool { return v.Action != Accept && v.Action != Quarantine }

// refusal is the SMTP reply for a verdict that refuses.
func (v Verdict) refusal() gomilter.Response {
	code, fallback := "451 4.", "Try again later"
	switch {
	case v.Action == Reject:
		code, fallback = "550 5.", "Refused by policy"
	case v.Status == "5.3": // RFC 5321 section 4.5.3.1.10: the client sends these recipients in another transaction
		code = "452 4."
	}
	status := v.Status
	if !statusTail.MatchString(status) {
		status = "7.1"
	}
	// The MTA reads the text as a format string.
	text := strings.ReplaceAll(cmp.Or(asciiLine(v.Text), fallback), "%", "%%")
	return gomilter.NewResponseStr(byte(gomilter.ActReplyCode), code+status+" "+text)
}

// answer carries out the verdict on a whole message.
func (s *session) answer(v Verdict, m *gomilter.Modifier) (gomilter.Response, error) {
	if v.Action == Quarantine && s.actions&gomilter.OptQuarantine == 0 {
		s.server.opts.Log.Warn("the MTA offers no quarantine; deferring the message")
		v = Verdict{Action: Defer}
	}
	if v.refuses() {
		return v.refusal(), nil
	}
	if err := s.removeHeaders(v, m); err != nil {
		return nil, err
	}
	if err := s.addHeaders(v, m); err != nil {
		return nil, err
	}
	if v.Action == Quarantine {
		s.out.add(byte(gomilter.ActQuarantine), cmp.Or(asciiLine(v.Text), "Held by policy"))
	}
	return s.reply(gomilter.ActAccept)
}

// asciiLine makes text fit for an SMTP reply.
func asciiLine(text string) string {
	text = strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case unicode.IsControl(r):
			return ' '
		case r > unicode.MaxASCII:
			return '?'
		}
		return r
	}, text))
	return text[:min(len(text), maxReplyText)]
}
