package mimetree

import (
	"bytes"
	"path"
	"strings"
)

// An Entity is a message or one of its parts.
type Entity struct {
	Parent *Entity
	Header Header
	Body   []byte // still transfer-encoded
	// Type is the media type in lower case. A multipart that has no parts is text/plain.
	Type string
	// Stray holds the lines of Header that are no fields. Some clients show them as text.
	Stray []byte

	contentType, disposition string // whole field values
	location, description    string
	repeated                 []string // further values of Content-Type and Content-Disposition
	encoding                 transferEncoding
	delimiter                []byte
}

// Parse reads the header of a message, which may have been saved with a byte order mark, as
// UTF-16, with CR line endings or below an mbox "From " line.
func Parse(raw []byte) *Entity {
	if hasUTF16BOM(raw) {
		raw = []byte(DecodeText(raw, ""))
	}
	raw = bytes.TrimPrefix(raw, []byte(utf8BOM))
	// CR ends lines only where nothing else does, or one in a field could end the header early.
	if first, rest := cutLine(raw); len(rest) == 0 && bytes.IndexByte(first, '\r') >= 0 {
		raw = bytes.ReplaceAll(raw, []byte("\r"), []byte("\n"))
	}
	if rest := bytes.TrimLeft(raw, "\r\n"); len(rest) < len(raw) && opensHeader(rest) {
		raw = rest
	}
	if isMboxLine(raw) {
		_, raw = cutLine(raw)
	}
	return parseEntity(raw, "text/plain")
}

func isMboxLine(b []byte) bool {
	b = bytes.TrimPrefix(b, []byte(">"))
	line, rest := cutLine(b)
	return bytes.HasPrefix(line, []byte("From ")) && fieldName(line) == nil && fieldName(rest) != nil
}

func opensHeader(b []byte) bool {
	return isMboxLine(b) || isCommonField(fieldName(b))
}

func parseEntity(raw []byte, defaultType string) *Entity {
	e := &Entity{Type: defaultType}
	e.split(raw)
	if t := mediaType(e.contentType); t != "" {
		e.Type = t
	}
	if strings.HasPrefix(e.Type, "multipart/") {
		e.delimiter = findDelimiter(e.Body, e.Param("boundary"))
		// RFC 2045 section 6.4 forbids an encoded multipart, but some clients open one.
		if e.delimiter == nil && e.encoding == base64Encoding && len(e.Body) <= MaxHeaderSize {
			body := e.Decoded()
			if e.delimiter = findDelimiter(body, e.Param("boundary")); e.delimiter != nil {
				e.Body, e.encoding = body, identity
			}
		}
		if e.delimiter == nil {
			e.Type = "text/plain"
		}
	}
	return e
}

// split divides raw into header and body, and notes the MIME fields. A line that is no field
// starts the body, unless what follows shows that the header goes on.
func (e *Entity) split(raw []byte) {
	var (
		end, body = len(raw), len(raw)
		bodyLike  = -1 // the first stray line since the last common field
		strayLen  int  // of e.Stray before that line
		previous  []byte
		encoding  string
	)
	for rest := raw; len(rest) > 0; {
		at := len(raw) - len(rest)
		line, next := cutLine(rest)
		if len(line) == 0 {
			end, body = at, len(raw)-len(next)
			break
		}
		if at > MaxHeaderSize {
			break
		}
		switch name := fieldName(line); {
		case name != nil:
			if bodyLike >= 0 && isCommonField(name) {
				bodyLike = -1
			}
			if value := e.mimeField(name, &encoding); value != nil {
				folded, _ := cutField(rest)
				switch text := unfold(folded[bytes.IndexByte(folded, ':')+1:]); {
				case *value == "":
					*value = text
				case value == &e.contentType, value == &e.disposition:
					e.repeated = append(e.repeated, text)
				}
			}
		case at > 0 && continues(previous, line):
		default:
			if bodyLike < 0 {
				bodyLike, strayLen = at, len(e.Stray)
			}
			e.Stray = append(append(e.Stray, line[:min(len(line), MaxHeaderSize)]...), '\n')
		}
		previous, rest = line, next
	}
	e.encoding = parseTransferEncoding(encoding)
	// Words in front of base64 would shift all of its bits.
	if bodyLike >= 0 && (e.encoding != base64Encoding || len(bytes.TrimSpace(raw[body:])) == 0) {
		end, body, e.Stray = bodyLike, bodyLike, e.Stray[:strayLen]
	}
	e.Header, e.Body = raw[:end], raw[body:]
}

// mimeField returns where the value of the named field is kept, or nil.
func (e *Entity) mimeField(name []byte, encoding *string) *string {
	switch {
	case equalFold(name, "content-type"):
		return &e.contentType
	case equalFold(name, "content-disposition"):
		return &e.disposition
	case equalFold(name, "content-transfer-encoding"):
		return encoding
	case equalFold(name, "content-location"):
		return &e.location
	case equalFold(name, "content-description"):
		return &e.description
	}
	return nil
}

func isCommonField(name []byte) bool {
	switch strings.ToLower(string(name)) {
	case "from", "to", "cc", "reply-to", "subject", "date", "message-id", "mime-version",
		"received", "return-path", "delivered-to", "dkim-signature":
		return true
	}
	return hasPrefixFold(name, "content-") || hasPrefixFold(name, "x-")
}

// IsMultipart reports whether e is made of parts.
func (e *Entity) IsMultipart() bool { return e.delimiter != nil }

// IsMessage reports whether the body of e is a message, by its type or its .eml file name.
func (e *Entity) IsMessage() bool {
	switch e.Type {
	case "message/rfc822", "message/global", "message/news":
		return true
	case "application/octet-stream":
		return e.Extension() == ".eml"
	}
	return false
}

// Param returns a parameter of Content-Type. The name is given in lower case.
func (e *Entity) Param(name string) string { return param(e.contentType, name) }

// Filename returns the decoded name that a client would offer for saving e, or "".
func (e *Entity) Filename() string {
	name := param(e.disposition, "filename")
	if name == "" {
		name = e.Param("name")
	}
	return DecodeWords(name, "")
}

// Extension returns the end of Filename in lower case, such as ".txt".
func (e *Entity) Extension() string {
	return strings.ToLower(path.Ext(strings.TrimRight(e.Filename(), ". ")))
}

// Decoded returns the body without its transfer encoding. The result may be Body itself.
func (e *Entity) Decoded() []byte {
	switch e.encoding {
	case base64Encoding:
		return decodeBase64Body(e.Body)
	case quotedPrintable:
		return decodeQuotedPrintable(e.Body)
	case uuencoding:
		return decodeUU(e.Body)
	default:
		return e.Body
	}
}

// Text returns the body as valid UTF-8.
func (e *Entity) Text() string { return DecodeText(e.Decoded(), e.Param("charset")) }
