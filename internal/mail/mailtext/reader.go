package mailtext

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/mail/unpack"
)

const attachedPrefix = "attached message: "

// maxReadTwice is the longest text that gets a second reading, which doubles its memory.
const maxReadTwice = 4 << 20

// A reader gathers the text and links of one message, entity by entity.
type reader struct {
	parts     []Part
	links     linkSet
	fileNames []FileName
	anchors   []Anchor
	report    report
	unread    []string
	err       error

	// What has been used of the limits and budgets.
	entities, innerFiles, nesting, reread int
	budget                                unpack.Budget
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
			written := value.String()
			subject := mimetree.DecodeWords(written, charset)
			m.Subject = cmp.Or(m.Subject, subject)
			r.add(subjectField, prefix+"subject", subject)
			r.addOtherReadings(subjectField, prefix+"subject", written, charset)
			if !r.report.holdSubject(subject, prefix+"subject") {
				r.links.scan(subject, prefix+"subject")
			}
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
	if len(names) > 0 {
		name, _, _ := strings.Cut(value, "<")
		r.addOtherReadings(field, place, name, charset)
	}
	return list
}

// addOtherReadings adds a header value in the other charsets that it may be in.
func (r *reader) addOtherReadings(field Field, place, value, charset string) {
	if isASCII(value) && !strings.Contains(value, "=?") && !strings.Contains(value, "\x1b") {
		return
	}
	for _, reading := range mimetree.OtherWordReadings(value, charset) {
		if r.reread += len(reading); r.reread <= MaxReread {
			r.add(field, place, reading)
		}
	}
}

// readMessage reads a message that mimetree does not know to be one.
func (r *reader) readMessage(raw []byte, prefix string) {
	root := mimetree.Parse(raw)
	if len(root.Header) <= MaxHeaderSize {
		r.readHeader(&Message{header: root.Header}, root.Param("charset"), prefix)
	}
	r.walk(root, prefix)
}

func (r *reader) walk(root *mimetree.Entity, prefix string) {
	err := mimetree.Walk(root, func(e *mimetree.Entity) bool {
		if r.entities++; r.entities > MaxParts && r.err == nil {
			r.err = &LimitError{Limit: "MIME part count", Max: MaxParts}
		}
		if r.err == nil {
			r.visit(e, prefix)
		}
		return r.err == nil
	})
	r.err = cmp.Or(r.err, err)
}

func (r *reader) visit(e *mimetree.Entity, prefix string) {
	for p := e.Parent; p != nil && prefix == ""; p = p.Parent {
		if p.IsMessage() {
			prefix = attachedPrefix
		}
	}
	f := &file{mediaType: e.Type, charset: e.Param("charset"), prefix: prefix, entity: e}
	if e.Parent != nil && e.Parent.IsMessage() {
		r.readHeader(&Message{header: e.Header}, f.charset, prefix)
	}
	if len(e.Stray) > 0 {
		r.addLinked(prefix+"text", mimetree.DecodeText(e.Stray, ""))
	}
	name, place := e.Filename(), prefix+"attachment name"
	r.add(FileNameField, place, name)
	r.addFileName(f, name, place)
	for other := range e.Filenames() {
		r.addFileName(f, other, place)
	}
	if len(r.fileNames) >= MaxFileNames {
		r.leftUnread(f, errTooManyFiles)
	}
	if name == "" && strings.HasPrefix(e.Type, "text/") {
		f.names = nil // a body with a Content-Location is still the body
	}
	if !e.IsMultipart() && !e.IsMessage() {
		r.readFile(f)
	}
}

func (r *reader) noteUnread(sentence string) {
	const most = 10
	if len(r.unread) < most && !slices.Contains(r.unread, sentence) {
		r.unread = append(r.unread, sentence)
	}
}

// finish puts what was found into m.
func (r *reader) finish(m *Message) {
	r.report.scanSubject(&r.links)
	if r.err == nil && r.links.full() {
		r.err = &LimitError{Limit: "number of linked hosts", Max: MaxLinkHosts}
	}
	if r.links.tooManyNames {
		r.noteUnread(fmt.Sprintf("Only the first %d hosts that the text names were read.", MaxLinkHosts))
	}
	if r.links.tooManyURLs {
		r.noteUnread(fmt.Sprintf("After the first %d links, only their hosts were read.", MaxURLs))
	}
	if r.links.tooManyWrappers {
		r.noteUnread("A link was not read to its end: it has too many wrappers or redirects.")
	}
	m.Links, m.Named, m.Unsure = r.links.sorted()
	m.Named, m.Unsure = r.report.withoutOwnNames(m.Named), r.report.withoutOwnNames(m.Unsure)
	m.Parts, m.FileNames, m.Anchors, m.Unread, m.urls = r.parts, r.fileNames, r.anchors, r.unread, r.links.urls
}
