package mailtext

import (
	"bytes"
	"strings"
)

// attributes are those of a start tag that bear on what is shown.
type attributes struct {
	style       style
	class, id   []byte
	hidden      bool
	sized       bool   // <font size>
	conditional bool   // <style> for some media or of another type
	label       string // the value that an input element shows
}

// readAttributes notes the links of a start tag and writes it to the markup.
func (r *renderer) readAttributes(l *lexer, name []byte, e element, more bool) attributes {
	var (
		attrs  attributes
		secret bool
	)
	if e.class&interesting != 0 {
		r.markup.open(name)
	}
	for more {
		var key, value []byte
		key, value, more = l.TagAttr()
		switch string(key) {
		case "align", "alink", "alt", "aria-hidden", "aria-label", "bgcolor", "border", "bordercolor",
			"bordercolordark", "bordercolorlight", "cellpadding", "cellspacing", "clear", "color", "cols",
			"colspan", "dir", "face", "height", "hspace", "lang", "leftmargin", "link", "marginheight",
			"marginwidth", "maxlength", "noshade", "nowrap", "placeholder", "role", "rows", "rowspan",
			"target", "text", "title", "topmargin", "valign", "vlink", "vspace", "width":
		case "class":
			attrs.class = value
		case "id":
			attrs.id = value
		case "hidden":
			attrs.hidden = true
		case "size":
			attrs.sized = string(name) == "font"
		case "style":
			css := string(value)
			attrs.style = parseStyle(css)
			if strings.Count(css, "(") > strings.Count(css, "rgb(") || strings.Contains(css, `\`) {
				r.links.addCSS(css, r.place)
				r.markup.attribute(name, key, css)
			}
		case "value":
			if attrs.label = string(value); string(name) == "param" {
				r.urlAttribute(name, key, string(value))
			}
		case "href", "src", "action", "formaction", "background", "poster", "data", "codebase",
			"xlink:href", "lowsrc", "dynsrc":
			r.urlAttribute(name, key, string(value))
		case "srcset", "ping":
			for url := range strings.FieldsSeq(string(value)) {
				r.links.addURL(strings.Trim(url, ","), r.place)
			}
			r.markup.attribute(name, key, string(value))
		case "content":
			r.links.addURL(refreshURL(string(value)), r.place)
			r.markup.attribute(name, key, string(value))
		case "media":
			attrs.conditional = attrs.conditional || !isOneOf(value, "", "all", "screen")
		case "type":
			attrs.conditional = attrs.conditional || !isOneOf(value, "", "text/css")
			secret = isOneOf(value, "hidden", "password", "checkbox", "radio", "image", "file")
			r.markup.attribute(name, key, string(value))
		default:
			r.markup.attribute(name, key, string(value))
		}
	}
	r.markup.close()
	if secret {
		attrs.label = ""
	}
	return attrs
}

func isOneOf(value []byte, choices ...string) bool {
	for _, choice := range choices {
		if bytes.EqualFold(value, []byte(choice)) {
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
	if url == content {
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
