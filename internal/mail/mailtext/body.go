package mailtext

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/mail/unpack"
)

// readFile reads a body or an attachment as its format defines.
func (r *reader) readFile(f *file) {
	format := f.format()
	isReport := r.report.noteFile(f)
	switch format {
	case binaryFormat:
	case zipFormat, tnefFormat, signedFormat, messageFormat:
		r.inside(f, func() { r.readContainer(f, format) })
	case pdfFormat:
		r.readPDF(f, f.content())
	case rtfFormat:
		r.addLinked(f.place("text"), unpack.RTFText(f.content()))
	case headerFormat:
		r.readAttachedHeader(f)
	default:
		r.links.skipNames = isReport && (format == xmlFormat || format == jsonFormat)
		r.readText(f, format)
		r.links.skipNames = false
	}
}

func (r *reader) readAttachedHeader(f *file) {
	inner := mimetree.Parse(f.content())
	if len(inner.Header) > MaxHeaderSize {
		r.err = &LimitError{Limit: "header size", Max: MaxHeaderSize}
		return
	}
	r.readHeader(&Message{header: inner.Header}, f.charset, attachedPrefix)
	r.addLinked(f.place("text"), mimetree.DecodeText(inner.Stray, f.charset))
	r.addLinked(f.place("text"), mimetree.DecodeText(inner.Body, f.charset))
}

func (r *reader) readText(f *file, format format) {
	data, charset := f.content(), f.charset
	if f.name() != "" && unpack.IsPDF(data) {
		r.readPDF(f, data)
	}
	if f.name() != "" && isBinaryFile(data, charset) {
		return
	}
	if charset == "" && (format == htmlFormat || format == xmlFormat) {
		charset = declaredCharset(data)
	}
	text := mimetree.ViewText(data, charset)
	if format == htmlFormat {
		r.readHTML(f.place("html"), text)
	} else {
		r.addLinked(f.place("text"), plainText(f, format, text))
		r.readUuencoded(f, text)
	}
	if isUTF8 := len(text) == len(data); isUTF8 && !strings.Contains(text, "\x1b") {
		return
	}
	for reading := range mimetree.OtherReadings(data, charset) {
		if r.reread += len(reading); r.reread > MaxReread {
			r.leftUnread(f, errTooLong)
			return
		}
		if format != htmlFormat {
			r.add(BodyField, f.place("text"), plainText(f, format, reading))
		} else if page := (renderer{links: &linkSet{}}); page.render(reading) == nil {
			r.add(BodyField, f.place("html"), page.text.String())
		}
	}
}

func (r *reader) readHTML(place, source string) {
	page := renderer{links: &r.links, place: place, anchors: r.anchors}
	r.err = cmp.Or(r.err, page.render(source))
	r.addLinked(place, page.text.String())
	if r.anchors = page.anchors; page.markup.Len() > 0 {
		r.parts = append(r.parts, Part{Place: place, Text: page.markup.String(), Markup: true})
	}
	// A wrong guess at what is hidden would lose a word either way, so both readings are matched.
	if page.doubted && r.err == nil && page.text.Len() <= maxReadTwice {
		wary := renderer{links: &r.links, place: place, wary: true}
		r.err = wary.render(source)
		r.addLinked(place, wary.text.String())
	}
}

// declaredCharset returns the charset that the start of an HTML or XML document names, or "".
func declaredCharset(data []byte) string {
	head := bytes.ToLower(data[:min(len(data), 1024)])
	_, meta, _ := bytes.Cut(head, []byte("<meta"))
	_, label, found := bytes.Cut(meta, []byte("charset"))
	if !found && bytes.HasPrefix(head, []byte("<?xml")) {
		_, label, _ = bytes.Cut(head, []byte("encoding"))
	}
	label = bytes.TrimLeft(label, "=\"' ")
	end := bytes.IndexAny(label, "\"'; />")
	// A declaration that could be read as ASCII is in no UTF but UTF-8.
	if end < 0 || bytes.HasPrefix(label, []byte("utf")) {
		return ""
	}
	return string(label[:end])
}
