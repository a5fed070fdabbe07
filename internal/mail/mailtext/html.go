package mailtext

import (
	"strings"

	"golang.org/x/net/html"
)

// A renderer turns HTML into the text that a client shows, its canonical markup and its links.
type renderer struct {
	links *linkSet
	place string

	text    strings.Builder
	markup  markupWriter
	sheet   sheet
	tree    tree
	anchor  openAnchor
	anchors []Anchor
	// outlook gathers the conditional comments, whose content Outlook shows.
	outlook   strings.Builder
	inOutlook bool
	// styled is set once an element's style has been settled, and restyle if a style sheet follows.
	styled, restyle bool
	// doubted is set if an element that may be out of sight interrupts a line. A wary renderer
	// leaves those out.
	doubted, wary bool
	reversing     bool // the text ends inside an override
}

func (r *renderer) render(source string) error {
	earlier := r.anchors
	err := r.pass(source)
	if err == nil && r.restyle {
		*r = renderer{links: r.links, place: r.place, sheet: r.sheet, wary: r.wary, anchors: earlier}
		err = r.pass(source)
	}
	if err == nil && r.outlook.Len() > 0 {
		r.inOutlook = true
		r.text.WriteByte('\n')
		err = r.pass(r.outlook.String())
	}
	return err
}

func (r *renderer) pass(source string) error {
	r.tree = newTree()
	for l := (&lexer{rest: source}); ; {
		switch kind, token := l.next(); kind {
		case html.ErrorToken:
			r.endAnchor()
			return nil
		case html.TextToken:
			if r.tree.inherited(0) == 0 {
				r.write(token, len(l.rest))
			}
		case html.StartTagToken, html.SelfClosingTagToken:
			if err := r.startTag(l, kind == html.SelfClosingTagToken); err != nil {
				return err
			}
		case html.EndTagToken:
			r.endTag(r.tree.element(l.name))
		case html.CommentToken:
			r.comment(token)
		}
	}
}

// write adds shown text, of which at most remaining bytes follow.
func (r *renderer) write(text string, remaining int) {
	if r.tree.broke {
		// Indentation after a line break says nothing, and most HTML is full of it.
		if text = strings.TrimLeft(text, " \t\r\n"); text == "" {
			return
		}
	}
	if r.text.Cap()-r.text.Len() <= len(text) {
		// A small start suits most mail; after that, one step avoids copying a large text.
		const start = 2048
		if r.text.Len() == 0 {
			remaining = min(remaining, start)
		}
		r.text.Grow(len(text) + remaining + 1)
	}
	if r.tree.broke && r.text.Len() > 0 {
		r.text.WriteByte('\n')
		r.reversing = false
	}
	r.tree.broke = false
	switch reversed := r.tree.top().reversed; {
	case reversed && !r.reversing:
		r.text.WriteString(rightToLeft)
	case !reversed && r.reversing:
		r.text.WriteString(endOverride)
	}
	if r.reversing = r.tree.top().reversed; r.reversing {
		text = strings.ReplaceAll(text, "\n", " ") // no line ends here
	}
	r.text.WriteString(text)
}

func (r *renderer) startTag(l *lexer, selfClosing bool) error {
	name := l.name
	e := r.tree.element(name)
	attrs := r.readAttributes(l, e)
	r.tree.closeImplied(e)
	if e.id == idA {
		r.endAnchor()
		r.anchor = openAnchor{href: attrs.href, start: r.text.Len()}
	}
	closed := e.class&void != 0 || selfClosing && (e.id == idSVG || r.tree.latest[idSVG] > 0)

	if e.class&rawText != 0 && !closed {
		if l.enterRaw(string(name)) {
			return r.rawText(l, string(name), attrs)
		}
		closed = true
	}
	// What <noscript> and <iframe> hold is read as HTML: clients run no scripts and load no frames.
	if e.class&literal != 0 {
		l.enterRaw(string(name))
	}

	shown := r.appearance(name, e, attrs)
	r.tree.broke = r.tree.broke || shown.breaks
	if string(name) == "input" && shown.hidden == 0 && attrs.label != "" {
		r.write(" "+attrs.label+" ", len(l.rest))
	}
	if closed {
		return nil
	}
	return r.tree.push(e, shown)
}

func (r *renderer) appearance(name []byte, e element, attrs attributes) look {
	r.styled = r.styled || e.class&void == 0 && string(name) != "html"
	hidden := r.tree.inherited(e.class)
	if e.class&tablePart != 0 && r.tree.latest[idTable] == 0 {
		return look{hidden: hidden, breaks: hidden&noDisplay == 0} // browsers drop such a tag, with its style
	}
	s := attrs.style.over(r.sheet.match(name, attrs.class, attrs.id))
	if attrs.hidden && s.shows&noDisplay == 0 || e.class&notShown != 0 || r.inOutlook && string(name) == "xml" {
		s.hides |= noDisplay
	}
	if e.class&resetsFont != 0 || attrs.sized {
		s.shows |= noFontSize
	}
	breaks := s.layout == blockLayout || s.layout == defaultLayout && e.class&block != 0
	// Inline elements and the parts of a table grow to fit their content.
	const clipped = noRoom | noOverflow
	if s.hides&clipped != clipped || e.class&(tableFrame|tablePart) != 0 || !breaks {
		s.hides &^= clipped
	}
	hidden = hidden&^(s.shows&undoable) | s.hides
	if s.doubtful && hidden&noDisplay == 0 && r.inLine() && (breaks || hidden == 0 && e.class&void == 0) {
		if r.doubted = true; r.wary {
			hidden |= noDisplay
		}
	}
	return look{
		hidden:   hidden,
		breaks:   breaks && hidden&noDisplay == 0,
		reversed: s.reversed || string(name) == "bdo" || r.tree.top().reversed && !breaks,
	}
}

// inLine reports whether the current line has any text.
func (r *renderer) inLine() bool {
	return !r.tree.broke && r.text.Len() > 0
}

// rawText reads the content of a script, style or title element.
func (r *renderer) rawText(l *lexer, name string, attrs attributes) error {
	kind, content := l.next()
	if kind != html.TextToken || name == "title" {
		return nil
	}
	if name == "script" {
		if isScriptType(attrs.mediaType) {
			r.markup.content(content)
			r.links.addScript(content, r.place)
		}
		return nil
	}
	r.markup.content(content)
	r.links.addCSS(content, r.place)
	r.restyle = r.restyle || r.styled
	return r.sheet.add(content, attrs.conditional || r.inOutlook || r.tree.top().hidden != 0)
}

func (r *renderer) endTag(e element) {
	// Browsers take a stray </p> or </br> for a start tag.
	if (e.id == idP && r.tree.latest[idP] == 0 || e.id == idBreak) && r.tree.top().hidden&noDisplay == 0 {
		r.tree.broke = true
	}
	if e.id == idA {
		r.endAnchor()
	}
	r.tree.close(e)
}

func (r *renderer) comment(token string) {
	switch {
	case strings.HasPrefix(token, "<?") && !hasPrefixFold(token, "<?xml"), strings.HasPrefix(token, "<!--#"):
		r.markup.instruction(token)
	case hasPrefixFold(token, "<!--[if ") && hasSuffixFold(token, "<![endif]-->") && !r.inOutlook:
		condition, content, _ := strings.Cut(token[:len(token)-len("<![endif]-->")], ">")
		if !strings.Contains(condition, "!mso") {
			r.outlook.WriteString(content)
			r.outlook.WriteString("<br>")
		}
	}
}
