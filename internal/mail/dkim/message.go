package dkim

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"hash"
	"io"
	"strings"
)

const (
	crlf           = "\r\n"
	signatureField = "dkim-signature"
	// maxRead bounds the signatures that are even parsed.
	maxRead = 50
)

// A Message is a mail with its signatures. It shares the memory of the raw mail; they do not.
// Lines may end in CRLF or, as in a saved file, in LF.
type Message struct {
	Signatures []*Signature // from the top down

	fields map[string][][]byte // by lower-case name: whole fields, with their folds
	body   []byte
	hashes map[bodyForm]bodyHash
}

// Read finds the signatures of a message.
func Read(raw []byte) *Message {
	m := &Message{}
	signed := false
	m.body = EachField(raw, func(name, _ []byte) { signed = signed || bytes.EqualFold(name, []byte(signatureField)) })
	if !signed {
		return m
	}
	m.fields, m.hashes = map[string][][]byte{}, map[bodyForm]bodyHash{}
	EachField(raw, func(name, field []byte) {
		key := strings.ToLower(string(name))
		m.fields[key] = append(m.fields[key], field)
	})
	fields := m.fields[signatureField]
	for i, field := range fields[:min(len(fields), maxRead)] {
		m.Signatures = append(m.Signatures, parseSignature(string(field), i))
	}
	return m
}

// EachField visits the fields of the header, without their last line ending, and returns the body.
func EachField(raw []byte, visit func(name, field []byte)) (body []byte) {
	for len(raw) > 0 {
		line, rest := cutLine(raw)
		if len(line) == 0 {
			return rest
		}
		for len(rest) > 0 && isBlank(rest[0]) {
			_, rest = cutLine(rest)
		}
		field := trimLineEnd(raw[:len(raw)-len(rest)])
		if name, _, found := bytes.Cut(field, []byte(":")); found {
			visit(bytes.TrimRight(name, " \t"), field)
		}
		raw = rest
	}
	return nil
}

func cutLine(b []byte) (line, rest []byte) {
	end := bytes.IndexByte(b, '\n')
	if end < 0 {
		return b, nil
	}
	return trimLineEnd(b[:end+1]), b[end+1:]
}

func trimLineEnd(line []byte) []byte {
	return bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r"))
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

// appendField appends a field in canonical form, without a final CRLF (sections 3.4.1 and 3.4.2).
func appendField(out, field []byte, relaxed bool) []byte {
	if !relaxed {
		for line := range bytes.Lines(field) {
			out = append(append(out, trimLineEnd(line)...), crlf...)
		}
		return out[:len(out)-len(crlf)]
	}
	name, value, _ := bytes.Cut(field, []byte(":"))
	out = append(append(out, bytes.ToLower(bytes.TrimRight(name, " \t"))...), ':')
	var unfolded []byte
	for line := range bytes.Lines(value) {
		unfolded = append(unfolded, trimLineEnd(line)...)
	}
	w := bytes.NewBuffer(out)
	writeRelaxed(w, bytes.Trim(unfolded, " \t"))
	return w.Bytes()
}

// writeRelaxed writes a line with each run of blanks as one space. Its writers cannot fail.
func writeRelaxed(w io.Writer, line []byte) {
	start := 0
	for i := 0; i < len(line); i++ {
		changes := line[i] == '\t' || line[i] == ' ' && i+1 < len(line) && isBlank(line[i+1])
		if !changes {
			continue
		}
		_, _ = w.Write(line[start:i])
		_, _ = io.WriteString(w, " ")
		for i+1 < len(line) && isBlank(line[i+1]) {
			i++
		}
		start = i + 1
	}
	_, _ = w.Write(line[start:])
}

// wholeBody is the limit of a signature without l=.
const wholeBody = -1

// A bodyForm says how a signature hashes the body. Signatures that agree share the work.
type bodyForm struct {
	relaxed bool
	limit   int64
}

type bodyHash struct {
	sum    []byte
	length int64 // of the whole canonical body
}

// hashBody follows sections 3.4.3 and 3.4.4, without a copy of the body.
func (m *Message) hashBody(form bodyForm) bodyHash {
	if known, found := m.hashes[form]; found {
		return known
	}
	sink := limitedHash{hash: sha256.New(), limit: form.limit}
	w := bufio.NewWriter(&sink)
	emptyLines, isEmpty := 0, true
	for line := range bytes.Lines(m.body) {
		if line = trimLineEnd(line); form.relaxed {
			line = bytes.TrimRight(line, " \t")
		}
		if len(line) == 0 {
			emptyLines++ // they count only if text follows
			continue
		}
		for ; emptyLines > 0; emptyLines-- {
			_, _ = w.WriteString(crlf)
		}
		if form.relaxed {
			writeRelaxed(w, line)
		} else {
			_, _ = w.Write(line)
		}
		_, _ = w.WriteString(crlf)
		isEmpty = false
	}
	if isEmpty && !form.relaxed {
		_, _ = w.WriteString(crlf)
	}
	_ = w.Flush()
	m.hashes[form] = bodyHash{sum: sink.hash.Sum(nil), length: sink.length}
	return m.hashes[form]
}

// A limitedHash hashes the first limit bytes, and counts all.
type limitedHash struct {
	hash          hash.Hash
	limit, length int64
}

func (h *limitedHash) Write(p []byte) (int, error) {
	n := int64(len(p))
	if h.limit != wholeBody {
		n = max(0, min(n, h.limit-h.length))
	}
	h.hash.Write(p[:n])
	h.length += int64(len(p))
	return len(p), nil
}
