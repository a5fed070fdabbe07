package milter

import (
	"cmp"
	"encoding/binary"
	"regexp"
	"slices"
	"strings"
	"unicode"

	gomilter "github.com/emersion/go-milter"
)

const (
	// RFC 5321 section 4.5.3.1.5: a reply line has 512 bytes, codes included.
	maxReplyText = 400
	// RFC 5322 section 2.1.1: a header line has 998 bytes.
	maxHeaderLine = 998
)

// RFC 3463 section 2: subject and detail have up to three digits and no leading zero.
var statusTail = regexp.MustCompile(`^(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})$`)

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
	if err := s.removeHeaders(v.RemoveHeaders, m); err != nil {
		return nil, err
	}
	s.addHeaders(v.AddHeaders)
	if v.Action == Quarantine {
		s.out.add(byte(gomilter.ActQuarantine), cmp.Or(asciiLine(v.Text), "Held by policy"))
	}
	return s.reply(gomilter.ActAccept)
}

func (s *session) removeHeaders(names []string, m *gomilter.Modifier) error {
	if s.actions&gomilter.OptChangeHeader == 0 {
		return nil
	}
	for i, name := range names {
		if slices.ContainsFunc(names[:i], func(done string) bool { return strings.EqualFold(done, name) }) {
			continue
		}
		// Last first, since a removal renumbers the later instances.
		for index := s.content.countHeaders(name); index > 0; index-- {
			if err := m.ChangeHeader(index, name, ""); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *session) addHeaders(headers []Header) {
	if s.actions&gomilter.OptAddHeader == 0 {
		return
	}
	for _, h := range headers {
		if !isFieldName(h.Name) {
			s.server.opts.Log.Error("not adding a header with an invalid name", "name", h.Name)
			continue
		}
		s.out.add(byte(gomilter.ActAddHeader), h.Name, headerLine(h.Value, maxHeaderLine-len(h.Name)-len(": ")))
	}
}

// RFC 5322 section 3.6.8: a field name is printable ASCII without a colon.
func isFieldName(name string) bool {
	return name != "" && len(name) < maxHeaderLine-len(": ") &&
		!strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || r == ':' })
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
