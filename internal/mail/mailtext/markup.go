package mailtext

import (
	"bytes"
	"strings"
	"unicode/utf8"
)

// attributes are those of a start tag that bear on what is shown.
type attributes struct {
	style           style
	class, id       string
	href, mediaType string
	hidden          bool
	sized           bool   // <font size>
	conditional     bool   // <style> for some media or of another type
	label           string // the value that an input element shows
}

// readAttributes notes the links of a start tag and writes it to the markup.
func (r *renderer) readAttributes(l *lexer, e element) attributes {
	var (
		name   = l.name
		attrs  attributes
		seen   keySet
		secret bool
	)
	if e.class&interesting != 0 {
		r.markup.open(name)
	}
	for key, value := l.nextAttribute(); len(key) > 0; key, value = l.nextAttribute() {
		if isCosmetic(key) || seen.repeats(key) {
			continue
		}
		switch value = decodeValue(withoutPayload(value)); string(key) {
		case "class":
			attrs.class = value
		case "id":
			attrs.id = value
		case "hidden":
			attrs.hidden = true
		case "size":
			attrs.sized = string(name) == "font"
		case "style":
			attrs.style = parseStyle(value)
			if strings.Count(value, "(") > strings.Count(value, "rgb(") || strings.Contains(value, `\`) {
				r.links.addCSS(value, r.place)
				r.markup.attribute(name, key, value)
			}
		case "value":
			if attrs.label = value; string(name) == "param" {
				r.urlAttribute(name, key, value)
			}
		case "href":
			attrs.href = value
			r.urlAttribute(name, key, value)
		case "src", "action", "formaction", "background", "poster", "data", "codebase",
			"xlink:href", "lowsrc", "dynsrc":
			r.urlAttribute(name, key, value)
		case "srcset", "ping":
			for url := range strings.FieldsSeq(value) {
				r.links.addURL(strings.Trim(url, ","), r.place)
			}
			r.markup.attribute(name, key, value)
		case "content":
			r.links.addURL(refreshURL(value), r.place)
			r.markup.attribute(name, key, value)
		case "media":
			attrs.conditional = attrs.conditional || !isOneOf(value, "", "all", "screen")
		case "type":
			attrs.mediaType = value
			attrs.conditional = attrs.conditional || !isOneOf(value, "", "text/css")
			secret = isOneOf(value, "hidden", "password", "checkbox", "radio", "image", "file")
			r.markup.attribute(name, key, value)
		default:
			if isCode := bytes.HasPrefix(key, []byte("on")) || string(key) == "srcdoc"; isCode {
				r.links.addScript(value, r.place)
			}
			r.markup.attribute(name, key, value)
		}
	}
	r.markup.close()
	if secret {
		attrs.label = ""
	}
	return attrs
}

// withoutPayload shortens the data URL in a long value, which would otherwise be copied whole.
func withoutPayload(value string) string {
	const marker, kept = ";base64,", 1024
	if len(value) <= maxPiece {
		return value
	}
	_, payload, _ := strings.Cut(value, marker)
	n := span(payload, func(c rune) bool {
		return c < utf8.RuneSelf && (isLetter(byte(c)) || isDigit(byte(c)) || c == '+' || c == '/' || c == '\r' || c == '\n')
	})
	if n <= kept {
		return value
	}
	return value[:len(value)-len(payload)+kept] + payload[n:]
}

func isCosmetic(key []byte) bool {
	switch string(key) {
	case "align", "alink", "alt", "aria-hidden", "aria-label", "bgcolor", "border", "bordercolor",
		"bordercolordark", "bordercolorlight", "cellpadding", "cellspacing", "clear", "color", "cols",
		"colspan", "dir", "face", "height", "hspace", "lang", "leftmargin", "link", "marginheight",
		"marginwidth", "maxlength", "noshade", "nowrap", "placeholder", "role", "rows", "rowspan",
		"target", "text", "title", "topmargin", "valign", "vlink", "vspace", "width":
		return true
	}
	return false
}

// A keySet holds the attributes of a tag that bear on what is shown or linked.
type keySet uint

// repeats adds a key, and reports whether it was there. Browsers go by the first of a name.
func (s *keySet) repeats(key []byte) bool {
	for i, known := range [...]string{"href", "src", "style", "class", "id", "type", "value", "media"} {
		if string(key) == known {
			before := *s
			*s |= 1 << i
			return *s == before
		}
	}
	return false
}

func isOneOf(value string, choices ...string) bool {
	for _, choice := range choices {
		if strings.EqualFold(value, choice) {
			return true
		}
	}
	return false
}

func (r *renderer) urlAttribute(tag, key []byte, url string) {
	url = cleanURL(url)
	r.links.addURL(url, r.place)
	if hasPrefixFold(url, "data:image/") {
		url = url[:strings.IndexByte(url, ',')+1]
	}
	r.markup.attribute(tag, key, url)
}

// refreshURL returns the URL in the content of <meta http-equiv="refresh">, or "".
func refreshURL(content string) string {
	url := strings.TrimLeft(content, "0123456789. \t\r\n")
	if url == content && !hasPrefixFold(strings.TrimLeft(url, ";, "), "url=") {
		return ""
	}
	if url = strings.TrimLeft(url, ";, \t\r\n"); hasPrefixFold(url, "url") {
		url = url[len("url"):]
	}
	return strings.Trim(url, "='\" \t\r\n")
}

// A markupWriter writes the canonical form that Part describes.
type markupWriter struct {
	strings.Builder
	inTag bool
}

func (w *markupWriter) open(tag []byte) {
	if !w.inTag {
		w.reserve(len(tag))
		w.WriteByte('<')
		w.escape(string(tag), true)
		w.inTag = true
	}
}

func (w *markupWriter) attribute(tag, key []byte, value string) {
	w.open(tag)
	w.reserve(len(key) + len(value))
	w.WriteByte(' ')
	w.escape(string(key), true)
	w.WriteString(`="`)
	w.escape(value, true)
	w.WriteByte('"')
}

func (w *markupWriter) close() {
	if w.inTag {
		w.WriteString(">\n")
		w.inTag = false
	}
}

// content writes what a script or style element holds.
func (w *markupWriter) content(text string) {
	if text = strings.TrimSpace(text); text != "" {
		w.reserve(len(text))
		w.escape(text, false)
		w.WriteByte('\n')
	}
}

// instruction writes a token such as <?php … ?> or <!--#exec … -->.
func (w *markupWriter) instruction(token string) {
	w.WriteByte('<')
	w.escape(strings.TrimSuffix(token[1:], ">"), false)
	w.WriteString(">\n")
}

// reserve doubles the buffer when it is nearly full, where appending would grow it in small steps.
func (w *markupWriter) reserve(n int) { w.Grow(n + 256) }

func (w *markupWriter) escape(s string, inTag bool) {
	start := 0
	for i := range len(s) {
		var replacement string
		switch c := s[i]; {
		case c > '>':
			continue
		case c < ' ':
			replacement = " "
		case c == '<':
			replacement = "%3C"
		case c == '>' && inTag:
			replacement = "%3E"
		case c == '"' && inTag:
			replacement = "%22"
		default:
			continue
		}
		w.WriteString(s[start:i])
		w.WriteString(replacement)
		start = i + 1
	}
	w.WriteString(s[start:])
}
