package mailtext

import "strings"

// An element is what the renderer knows of a tag name.
type element struct {
	id    int // equal for tags that close each other
	class class
}

type class uint16

const (
	block       class = 1 << iota // starts and ends a line
	void                          // has no content
	selfEnding                    // needs no end tag, so does not count as depth
	rawText                       // its content is neither HTML nor shown
	literal                       // its content is shown as it is written
	notShown                      // its content is never shown
	tableFrame                    // table, row group or row: holds cells, not text
	tablePart                     // means nothing outside a table
	resetsFont                    // does not inherit the font size
	interesting                   // goes into the markup even with no attribute
)

// The ids that tree construction refers to.
const (
	idOther = iota
	idA
	idBreak
	idCell
	idDefinition
	idHeading
	idItem
	idList
	idOption
	idP
	idRow
	idRowGroup
	idSVG
	idTable
	idFirstFree
)

var elements, elementIDs = describeElements()

func describeElements() (map[string]element, int) {
	table, next := map[string]element{}, idFirstFree
	for _, group := range []struct {
		id    int
		class class
		names string
	}{
		{idA, 0, "a"},
		{idCell, block | selfEnding | tablePart, "td th caption"},
		{idDefinition, block | selfEnding, "dd dt"},
		{idHeading, block, "h1 h2 h3 h4 h5 h6"},
		{idItem, block | selfEnding, "li"},
		{idList, block, "ul ol dl menu dir"},
		{idOption, block | selfEnding, "option"},
		{idP, block | selfEnding, "p"},
		{idRow, block | selfEnding | tableFrame | tablePart, "tr"},
		{idRowGroup, block | selfEnding | tableFrame | tablePart, "tbody thead tfoot"},
		{idSVG, interesting, "svg math"},
		{idTable, block | tableFrame | resetsFont, "table"},
		{idOther, block, "address article aside blockquote center details dialog div fieldset figcaption figure " +
			"footer header hgroup legend listing main marquee nav optgroup plaintext pre section summary"},
		{idOther, block | literal, "xmp"},
		{idOther, block | literal | resetsFont, "textarea"},
		{idOther, block | interesting, "form frameset"},
		{idOther, block | resetsFont, "select"},
		{idOther, resetsFont, "button"},
		{idBreak, block | void, "br"},
		{idOther, block | void, "hr"},
		{idOther, void, "area basefont col colgroup head img image input link meta param source track wbr"},
		{idOther, void | interesting, "base bgsound embed frame"},
		{idOther, interesting, "applet object"},
		{idOther, block | interesting, "iframe"},
		{idOther, rawText | interesting, "script style"},
		{idOther, rawText, "title"},
		{idOther, notShown, "template datalist"},
		{idOther, 0, "b big body code em font html i o:p s small span strong sub sup tt u"},
	} {
		for name := range strings.FieldsSeq(group.names) {
			id := group.id
			if id == idOther {
				id, next = next, next+1
			}
			table[name] = element{id, group.class}
		}
	}
	return table, next
}

// A node is an open element.
type node struct {
	id       int32
	previous int32 // the next open element with that id, as in tree.latest
	class    class
	look
}

// A look is how an element's content is shown.
type look struct {
	hidden   hiding // its own and what it inherits
	breaks   bool   // it is shown as a block
	reversed bool   // its letters may run from right to left
}

// A tree is the stack of open elements, kept with the parts of HTML's tree construction that
// decide where hidden text ends. Each tag takes constant time, however the document is nested.
type tree struct {
	open    []node  // open[0] is the document
	latest  []int32 // by id: the index of the innermost open element, or 0
	unknown map[string]int
	depth   int
	// broke is set when a shown block ends.
	broke bool
}

func newTree() tree {
	return tree{open: make([]node, 1, 32), latest: make([]int32, elementIDs)}
}

func (t *tree) top() node { return t.open[len(t.open)-1] }

func (t *tree) element(name []byte) element {
	if e, ok := elements[string(name)]; ok {
		return e
	}
	const maxUnknown = 1000 // further names share an id
	id, ok := t.unknown[string(name)]
	if !ok && len(t.unknown) < maxUnknown {
		if t.unknown == nil {
			t.unknown = make(map[string]int)
		}
		id = len(t.latest)
		t.unknown[string(name)], t.latest = id, append(t.latest, 0)
	}
	return element{id: id}
}

// inherited returns how content of that class is hidden here. Browsers move what stands between
// the cells of a table out in front of it.
func (t *tree) inherited(c class) hiding {
	if table := t.latest[idTable]; c&tablePart == 0 && table > t.latest[idCell] && t.top().class&tableFrame != 0 {
		return t.open[table-1].hidden
	}
	return t.top().hidden
}

// closeImplied ends the elements that the start of e ends.
func (t *tree) closeImplied(e element) {
	table := t.latest[idTable]
	cell := max(table, t.latest[idCell])
	switch e.id {
	case idRowGroup:
		if table > 0 {
			t.popTo(table + 1)
		}
	case idRow:
		if table > 0 {
			t.popTo(max(table, t.latest[idRowGroup]) + 1)
		}
	case idCell:
		if table > 0 {
			t.popTo(max(table, t.latest[idRowGroup], t.latest[idRow]) + 1)
		}
	case idTable:
		t.closeAbove(idTable, t.latest[idCell])
	case idItem, idDefinition:
		t.closeAbove(e.id, max(cell, t.latest[idList]))
	case idA, idOption:
		t.close(e)
	case idHeading:
		if t.top().id == idHeading {
			t.close(e)
		}
	}
	if e.class&block != 0 && e.id != idBreak {
		t.closeAbove(idP, max(t.latest[idTable], t.latest[idCell]))
	}
}

func (t *tree) closeAbove(id int, floor int32) {
	if i := t.latest[id]; i > floor {
		t.popTo(i)
	}
}

func (t *tree) push(e element, shown look) error {
	t.open = append(t.open, node{int32(e.id), t.latest[e.id], e.class, shown})
	t.latest[e.id] = int32(len(t.open) - 1)
	if e.class&(block|selfEnding) == block {
		t.depth++
	}
	switch {
	case t.depth > MaxHTMLDepth:
		return &LimitError{Limit: "HTML depth", Max: MaxHTMLDepth}
	case len(t.open)-1 > MaxOpenTags:
		return &LimitError{Limit: "HTML depth in unclosed tags", Max: MaxOpenTags}
	}
	return nil
}

// close handles an end tag.
func (t *tree) close(e element) {
	i := t.latest[e.id]
	switch {
	case i == 0:
	case e.id == idTable:
		t.popTo(i)
	case i < t.latest[idTable], e.class&tablePart == 0 && i < t.latest[idCell]:
	case e.class&block == 0 && t.top().class&block != 0 && t.open[i].hidden == t.open[i-1].hidden:
		// As in <b><div></b>: the block stays open.
		t.latest[e.id], t.open[i].id = t.open[i].previous, -1
	default:
		t.popTo(i)
	}
}

// popTo closes the element at index i and all inside it.
func (t *tree) popTo(i int32) {
	for len(t.open) > int(i) {
		n := t.top()
		t.open = t.open[:len(t.open)-1]
		if n.id >= 0 {
			t.latest[n.id] = n.previous
		}
		if n.class&(block|selfEnding) == block {
			t.depth--
		}
		t.broke = t.broke || n.breaks
	}
}
