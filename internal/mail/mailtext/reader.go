package mailtext

import (
	"bytes"
	"cmp"
	"strings"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

const attachedPrefix = "attached message: "

// maxReadTwice is the longest text that gets a second reading, which doubles its memory.
const maxReadTwice = 4 << 20

// A reader gathers the text and links of one message, entity by entity.
type reader struct {
	parts     []Part
	links     linkSet
	fileNames []FileName
	err       error
}

func (r *reader) add(field Field, place, text string) {
	if strings.TrimSpace(text) != "" {
		r.parts = append(r.parts, Part{Place: place, Field: field, Text: text})
	}
	if len(text) <= maxReadTwice && strings.Contains(text, rightToLeft) {
		r.parts = append(r.parts, Part{Place: place, Field: field, Text: inShownOrder(text)})
	}
}

// addLinked adds text in which a client would make links live.
func (r *reader) addLinked(place, text string) {
	r.add(BodyField, place, text)
	r.links.scan(text, place)
}

// readHeader fills in m from its header. Clients disagree on which of two subjects or senders to
// show, so all are read.
func (r *reader) readHeader(m *Message, charset, prefix string) {
	subjectField, nameField := SubjectField, SenderNameField
	if prefix != "" {
		subjectField, nameField = BodyField, BodyField
	}
	var mailer string
	for name, value := range m.header.Fields() {
		is := func(want string) bool { return len(name) == len(want) && strings.EqualFold(string(name), want) }
		switch {
		case is("subject"):
			subject := mimetree.DecodeWords(value.String(), charset)
			m.Subject = cmp.Or(m.Subject, subject)
			r.add(subjectField, prefix+"subject", subject)
			r.links.scan(subject, prefix+"subject")
		case is("from"):
			m.From = r.readAddresses(m.From, value.String(), charset, nameField, prefix+"from name")
		case is("reply-to"):
			m.ReplyTo = r.readAddresses(m.ReplyTo, value.String(), charset, nameField, prefix+"reply-to name")
		case is("message-id") && m.MessageID == "":
			m.MessageID = strings.ToValidUTF8(value.String(), "\ufffd")
		case is("user-agent") && m.UserAgent == "":
			m.UserAgent = mimetree.DecodeWords(value.String(), charset)
		case is("x-mailer") && mailer == "":
			mailer = mimetree.DecodeWords(value.String(), charset)
		}
	}
	m.UserAgent = cmp.Or(m.UserAgent, mailer)
}

func (r *reader) readAddresses(list []Address, value, charset string, field Field, place string) []Address {
	var names []string
	for _, a := range mimetree.ParseAddresses(value, charset) {
		if a.Name != "" {
			names = append(names, a.Name)
		}
		if a.Addr != "" {
			list = append(list, Address(a))
		}
	}
	r.add(field, place, strings.Join(names, ", "))
	return list
}

func (r *reader) visit(e *mimetree.Entity) bool {
	if r.err != nil {
		return false
	}
	prefix := ""
	for p := e.Parent; p != nil && prefix == ""; p = p.Parent {
		if p.IsMessage() {
			prefix = attachedPrefix
		}
	}
	if e.Parent != nil && e.Parent.IsMessage() {
		r.readHeader(&Message{header: e.Header}, e.Param("charset"), prefix)
	}
	if len(e.Stray) > 0 {
		r.addLinked(prefix+"text", mimetree.DecodeText(e.Stray, ""))
	}
	name := e.Filename()
	if name != "" {
		r.add(FileNameField, prefix+"attachment name", name)
		r.fileNames = append(r.fileNames, FileName{Name: name, Place: prefix + "attachment name"})
	}
	if !e.IsMultipart() && !e.IsMessage() {
		r.readBody(e, prefix, name)
	}
	return r.err == nil
}

func (r *reader) readBody(e *mimetree.Entity, prefix, filename string) {
	kind := kindOf(e, filename != "")
	if kind == binaryBody {
		return
	}
	data := e.Decoded()
	if filename != "" && isBinaryFile(data, e.Param("charset")) {
		return
	}
	place := prefix + "text"
	switch {
	case filename != "":
		place = prefix + "attachment " + shortName(filename)
	case kind == htmlBody:
		place = prefix + "html"
	}
	charset := e.Param("charset")
	switch kind {
	case htmlBody:
		if charset == "" {
			charset = declaredCharset(data)
		}
		r.readHTML(place, mimetree.ViewText(data, charset))
	case headerBody:
		inner := mimetree.Parse(data)
		if len(inner.Header) > MaxHeaderSize {
			r.err = &LimitError{Limit: "header size", Max: MaxHeaderSize}
			return
		}
		r.readHeader(&Message{header: inner.Header}, charset, attachedPrefix)
		r.addLinked(place, mimetree.DecodeText(inner.Stray, charset))
		r.addLinked(place, mimetree.DecodeText(inner.Body, charset))
	default:
		r.addLinked(place, plainText(e, mimetree.ViewText(data, charset)))
	}
}

func (r *reader) readHTML(place, source string) {
	page := renderer{links: &r.links, place: place}
	r.err = page.render(source)
	r.addLinked(place, page.text.String())
	if page.markup.Len() > 0 {
		r.parts = append(r.parts, Part{Place: place, Text: page.markup.String(), Markup: true})
	}
	// A wrong guess at what is hidden would lose a word either way, so both readings are matched.
	if page.doubted && r.err == nil && page.text.Len() <= maxReadTwice {
		wary := renderer{links: &r.links, place: place, wary: true}
		r.err = wary.render(source)
		r.addLinked(place, wary.text.String())
	}
}

type bodyKind int

const (
	binaryBody bodyKind = iota
	plainBody
	htmlBody
	headerBody
)

// kindOf goes by the media type, and for a file by its name, which decides what opens it.
func kindOf(e *mimetree.Entity, named bool) bodyKind {
	extension := ""
	if named {
		extension = e.Extension()
	}
	switch e.Type {
	case "text/html", "text/x-amp-html", "text/watch-html", "application/xhtml+xml", "image/svg+xml":
		return htmlBody
	case "text/rfc822-headers", "message/global-headers":
		return headerBody
	}
	switch extension {
	case ".html", ".htm", ".shtml", ".xhtml", ".hta", ".svg":
		return htmlBody
	case ".txt", ".text", ".csv", ".md", ".log", ".ics", ".vcf":
		return plainBody
	}
	if strings.HasPrefix(e.Type, "text/") || strings.HasPrefix(e.Type, "message/") {
		return plainBody
	}
	return binaryBody
}

// isBinaryFile reports whether a file that is labelled as text is something else.
func isBinaryFile(data []byte, charset string) bool {
	if charset = strings.ToLower(charset); strings.HasPrefix(charset, "utf-16") || strings.HasPrefix(charset, "utf-32") {
		return false
	}
	if bytes.HasPrefix(bytes.TrimSpace(data), []byte("<")) {
		return false // a browser shows HTML however it is padded
	}
	return mimetree.IsBinary(data) || bytes.HasPrefix(data, []byte("%PDF-")) && bytes.Contains(data, []byte("endobj"))
}

// shortName makes a file name fit for a log line.
func shortName(name string) string {
	const longest = 80
	var b strings.Builder
	for _, c := range name {
		if b.Len() >= longest {
			return b.String() + "…"
		}
		if !unicode.IsPrint(c) {
			c = ' '
		}
		b.WriteRune(c)
	}
	return b.String()
}

// declaredCharset returns the charset that the start of an HTML document names, or "".
func declaredCharset(data []byte) string {
	head := bytes.ToLower(data[:min(len(data), 1024)])
	_, head, _ = bytes.Cut(head, []byte("<meta"))
	_, label, _ := bytes.Cut(head, []byte("charset"))
	label = bytes.TrimLeft(label, "=\"' ")
	end := bytes.IndexAny(label, "\"'; />")
	// A declaration that could be read as ASCII is in no UTF but UTF-8.
	if end < 0 || bytes.HasPrefix(label, []byte("utf")) {
		return ""
	}
	return string(label[:end])
}
