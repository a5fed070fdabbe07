package mimetree

import (
	"bytes"
	"iter"
	"net/url"
	"path"
	"strings"
)

// Filenames yields each name that some client would give e, in no fixed order and with repeats.
// Clients differ on which field, which of two parameters and which form of one they go by.
// A name is still to be decoded, by DecodeWords.
func (e *Entity) Filenames() iter.Seq[string] {
	return func(yield func(string) bool) {
		if !namesInField(e.disposition, yield) || !namesInField(e.contentType, yield) {
			return
		}
		for _, field := range e.repeated {
			if !namesInField(field, yield) {
				return
			}
		}
		if name := lastSegment(e.location); name != "" && !yield(name) {
			return
		}
		// Outlook falls back on the description. That of a text or a message is prose.
		isFile := !strings.HasPrefix(e.Type, "text/") && !e.IsMessage() && !e.IsMultipart()
		if isFile && strings.Contains(e.description, ".") && e.Filename() == "" && !yield(e.description) {
			return
		}
		if e.encoding == uuencoding {
			for name := range Uuencoded(string(e.Body[:min(len(e.Body), headLen)])) {
				if !yield(name) {
					return
				}
			}
		}
	}
}

func namesInField(field string, yield func(string) bool) bool {
	sections := false
	for key, value := range params(field) {
		base, suffix, extended := strings.Cut(key, "*")
		if !strings.EqualFold(base, "filename") && !strings.EqualFold(base, "name") {
			continue
		}
		if extended {
			if suffix != "" {
				sections = true
				continue
			}
			value = param(key+"="+quoted(value), base)
		}
		if !yield(value) {
			return false
		}
	}
	return !sections || yield(param(field, "filename")) && yield(param(field, "name"))
}

// lastSegment returns the file name that ends a URL's path, or "".
func lastSegment(location string) string {
	if location == "" {
		return ""
	}
	parsed, err := url.Parse(location)
	if err != nil || path.Ext(parsed.Path) == "" {
		return ""
	}
	return path.Base(parsed.Path)
}

func quoted(s string) string {
	return `"` + strings.ReplaceAll(strings.ReplaceAll(s, `\`, `\\`), `"`, `\"`) + `"`
}

// Uuencoded yields the name and content of each file that stands uuencoded in a text.
func Uuencoded(text string) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for from := 0; ; {
			i := strings.Index(text[from:], "begin")
			if i < 0 {
				return
			}
			start := from + i
			if from = start + len("begin"); start > 0 && text[start-1] != '\n' {
				continue
			}
			line, rest, _ := strings.Cut(text[from:], "\n")
			line, inBase64 := strings.CutPrefix(line, "-base64")
			mode, name, _ := strings.Cut(strings.TrimSpace(line), " ")
			if len(mode) < 3 || strings.Trim(mode, "01234567") != "" || !inBase64 && !startsUuencoded(rest) {
				continue
			}
			var data []byte
			if inBase64 {
				content, _, _ := strings.Cut(rest, "\n====")
				data, from = appendBase64(nil, []byte(content)), len(text)-len(rest)+len(content)
			} else {
				content, _, _ := strings.Cut(rest, "\nend")
				data, from = decodeUU([]byte("begin \n"+content)), len(text)-len(rest)+len(content)
			}
			if !yield(strings.TrimSpace(name), data) {
				return
			}
		}
	}
}

// startsUuencoded tells a file from prose about one: its first line has no lower case, and is no
// longer than its first character says. It may be shorter, where spaces at its end were dropped.
func startsUuencoded(text string) bool {
	line, _, _ := strings.Cut(strings.TrimLeft(text, "\r\n"), "\n")
	if line = strings.TrimRight(line, "\r"); line == "" || strings.ContainsFunc(line, func(c rune) bool { return c < ' ' || c > '`' }) {
		return false
	}
	const lengthAndChecksum = 3
	return len(line) <= (int((line[0]-' ')&63)+2)/3*4+lengthAndChecksum
}

// headLen is enough of an encoded body to hold the first 1,024 bytes of its content.
const headLen = 2048

// Head returns the start of Decoded, by which the format of a file can be told.
func (e *Entity) Head() []byte {
	start := Entity{Body: e.Body, encoding: e.encoding}
	if len(e.Body) > headLen {
		start.Body = e.Body[:headLen]
		if end := bytes.LastIndexByte(start.Body, '\n'); end > headLen/2 {
			start.Body = start.Body[:end]
		}
	}
	return start.Decoded()
}
