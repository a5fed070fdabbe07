package mailtext

import (
	"bytes"
	"path"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/mail/unpack"
)

// A file is the body of a MIME part, or a file inside one.
type file struct {
	mediaType, charset string
	names              []string // the one that most clients show comes first
	prefix             string   // of its places
	entity             *mimetree.Entity
	data               []byte // if it is no entity
}

func (f *file) name() string {
	if len(f.names) == 0 {
		return ""
	}
	return f.names[0]
}

func (f *file) head() []byte {
	if f.entity != nil {
		return f.entity.Head()
	}
	return f.data[:min(len(f.data), 1024)]
}

func (f *file) content() []byte {
	if f.entity != nil {
		return f.entity.Decoded()
	}
	return f.data
}

// place names f for a hit. A body that is no attachment goes by the given word.
func (f *file) place(body string) string {
	switch {
	case f.name() != "":
		return f.prefix + "attachment " + shortName(f.name())
	case f.prefix == "":
		return body
	}
	return f.prefix + body
}

func extension(name string) string { return strings.ToLower(path.Ext(name)) }

func (f *file) hasExtension(extensions ...string) bool {
	return slices.ContainsFunc(f.names, func(name string) bool { return slices.Contains(extensions, extension(name)) })
}

// A format is a way to read a file. Of two that its labels suggest, the later one is taken.
type format int

const (
	binaryFormat format = iota
	plainFormat
	jsonFormat // and scripts, which have the same escapes
	xmlFormat
	calendarFormat // and contacts
	enrichedFormat
	messageFormat
	htmlFormat
	headerFormat

	// These are known by their content.
	rtfFormat
	pdfFormat
	zipFormat
	tnefFormat
	signedFormat
)

// format goes by the media type, by the names, which decide what opens a file, and by its first bytes.
func (f *file) format() format {
	labelled := formatOfType(f.mediaType)
	if labelled != binaryFormat && len(f.names) == 0 {
		return labelled
	}
	for _, name := range f.names {
		labelled = max(labelled, formatOfExtension(extension(name)))
	}
	switch head := f.head(); {
	case unpack.IsTNEF(head):
		return tnefFormat
	case unpack.IsSigned(head):
		return signedFormat
	case unpack.IsRTF(head) && labelled != htmlFormat:
		return rtfFormat
	case unpack.IsZip(head) && labelled != htmlFormat && !f.isZippedDocument(), labelled == binaryFormat && f.hasExtension(".zip"):
		return zipFormat
	case labelled != binaryFormat:
		return labelled
	case unpack.IsPDF(head), f.mediaType == "application/pdf", f.hasExtension(".pdf"):
		return pdfFormat
	case f.mediaType == "application/octet-stream" && extension(f.name()) == "" && !mimetree.IsBinary(head):
		if start := string(bytes.TrimSpace(head)); hasPrefixFold(start, "<!doctype html") || hasPrefixFold(start, "<html") {
			return htmlFormat
		}
		return plainFormat
	}
	return binaryFormat
}

// isZippedDocument reports whether f is a zip archive whose entries nobody is shown.
func (f *file) isZippedDocument() bool {
	return !f.hasExtension(".zip") && f.hasExtension(".docx", ".docm", ".dotx", ".xlsx", ".xlsm", ".xlsb", ".xltx", ".pptx", ".pptm",
		".ppsx", ".vsdx", ".odt", ".ods", ".odp", ".odg", ".epub", ".pages", ".numbers", ".key", ".xps", ".pkpass", ".jar", ".apk")
}

func formatOfType(mediaType string) format {
	switch mediaType {
	case "text/plain":
		return plainFormat
	case "text/html", "text/x-amp-html", "text/watch-html", "application/xhtml+xml", "image/svg+xml":
		return htmlFormat
	case "text/rfc822-headers", "message/global-headers":
		return headerFormat
	case "text/calendar", "text/x-vcalendar", "application/ics", "text/vcard", "text/x-vcard", "text/directory":
		return calendarFormat
	case "text/enriched":
		return enrichedFormat
	case "application/x-mimearchive":
		return messageFormat
	case "application/json", "application/javascript", "application/x-javascript", "text/javascript":
		return jsonFormat
	case "application/xml", "text/xml":
		return xmlFormat
	case "application/csv", "application/yaml", "application/x-yaml", "application/x-sh", "application/sql", "application/x-url":
		return plainFormat
	}
	switch {
	case strings.HasSuffix(mediaType, "+json"):
		return jsonFormat
	case strings.HasSuffix(mediaType, "+xml"):
		return xmlFormat
	case strings.HasPrefix(mediaType, "text/"), strings.HasPrefix(mediaType, "message/"):
		return plainFormat
	}
	return binaryFormat
}

func formatOfExtension(extension string) format {
	switch extension {
	case ".html", ".htm", ".shtml", ".shtm", ".xhtml", ".xht", ".hta", ".svg":
		return htmlFormat
	case ".eml", ".mht", ".mhtml":
		return messageFormat
	case ".ics", ".vcs", ".vcf":
		return calendarFormat
	case ".xml", ".webloc":
		return xmlFormat
	case ".json", ".js":
		return jsonFormat
	case ".txt", ".text", ".csv", ".tsv", ".md", ".log", ".yaml", ".yml", ".ini", ".url", ".website", ".desktop", ".iqy",
		".sh", ".bat", ".cmd", ".ps1", ".vbs":
		return plainFormat
	}
	return binaryFormat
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
