package mailtext

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/mail/unpack"
)

var (
	errTooDeep      = fmt.Errorf("it lies inside more than %d other files", MaxNesting)
	errTooManyFiles = fmt.Errorf("the message holds more than %d file names", MaxFileNames)
	errTooLong      = errors.New("its charset is in doubt, and it is too long to try each one")
)

// leftUnread notes why a part of f was not read, unless there is no cause.
func (r *reader) leftUnread(f *file, cause error) {
	if cause != nil {
		r.noteUnread(fmt.Sprintf("The %s was not read in full: %v.", f.place("body"), cause))
	}
}

// inside calls read, which reads the files that f holds, unless they are nested too deeply.
func (r *reader) inside(f *file, read func()) {
	if r.nesting >= MaxNesting {
		r.leftUnread(f, errTooDeep)
		return
	}
	r.nesting++
	read()
	r.nesting--
}

// readContainer reads a file of a format that holds other files.
func (r *reader) readContainer(f *file, format format) {
	switch data := f.content(); format {
	case zipFormat:
		for inner, err := range unpack.Zip(data, &r.budget) {
			r.leftUnread(f, err)
			if !r.readInner(f, inner) {
				return
			}
		}
	case tnefFormat:
		plain, html := unpack.TNEFBody(data)
		r.readFile(&file{mediaType: "text/plain", prefix: f.prefix, data: plain})
		r.readFile(&file{mediaType: "text/html", prefix: f.prefix, data: html})
		for inner := range unpack.TNEF(data) {
			if !r.readInner(f, inner) {
				return
			}
		}
	case signedFormat:
		content := unpack.Signed(data)
		// A signed file, such as invoice.pdf.p7m, has no MIME header.
		if name := strings.TrimSuffix(strings.ToLower(f.name()), ".p7m"); extension(f.name()) == ".p7m" && extension(name) != "" {
			r.readInner(f, unpack.File{Names: []string{name}, Data: content})
		} else {
			r.readMessage(content, f.prefix)
		}
	default:
		r.readMessage(data, attachedPrefix)
	}
}

// readInner reads a file that outer holds, and reports whether there is room for more.
func (r *reader) readInner(outer *file, inner unpack.File) bool {
	if r.innerFiles++; max(r.innerFiles, len(r.fileNames)) > MaxFileNames {
		r.leftUnread(outer, errTooManyFiles)
		return false
	}
	f := &file{prefix: outer.prefix, data: inner.Data}
	place := "file name in " + outer.place("text")
	for _, name := range inner.Names {
		r.addFileName(f, name, place)
	}
	if len(f.data) > 0 {
		r.readFile(f)
	}
	return r.err == nil
}

func (r *reader) readUuencoded(f *file, text string) {
	for name, data := range mimetree.Uuencoded(text) {
		more := false
		r.inside(f, func() { more = r.readInner(f, unpack.File{Names: []string{name}, Data: data}) })
		if !more {
			return
		}
	}
}

func (r *reader) readPDF(f *file, data []byte) {
	place := f.place("PDF")
	r.leftUnread(f, unpack.PDFLinks(data, &r.budget, func(url string) {
		// Viewers open a target that has no scheme, too.
		if host, ok := URLHost(url); ok && hasKnownTLD(host) && !isUnsure(host) {
			r.links.addLink(cleanURL(url), host, place, 0)
		} else {
			r.links.addURL(url, place)
		}
	}))
}
