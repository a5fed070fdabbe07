package subscriber

import (
	"bytes"
	"cmp"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
)

// dataDepth is how far below the root the values of resolver_data lie.
const dataDepth = 3

// An element is a part of a reply, whether that came as JSON or as XML.
type element struct {
	name     string
	text     string
	notAnID  bool // true, false, a list or an object
	children []element
}

// child returns the zero element if there is none of that name.
func (e element) child(name string) element {
	for _, c := range e.children {
		if strings.EqualFold(c.name, name) {
			return c
		}
	}
	return element{}
}

func parseJSON(text []byte) (element, error) {
	var compact bytes.Buffer
	if err := json.Compact(&compact, text); err != nil {
		return element{}, err
	}
	return jsonElement("", compact.Bytes(), 0)
}

// jsonElement keeps all but strings as they are written, and so every digit of a long number.
func jsonElement(name string, raw json.RawMessage, depth int) (element, error) {
	e := element{name: name, text: string(raw), notAnID: strings.ContainsRune("tf[{", rune(raw[0]))}
	if raw[0] == '"' {
		err := json.Unmarshal(raw, &e.text)
		return e, err
	}
	if raw[0] != '{' || depth == dataDepth {
		return e, nil
	}
	var members map[string]json.RawMessage
	if err := json.Unmarshal(raw, &members); err != nil {
		return element{}, err
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if string(members[name]) == "null" {
			continue
		}
		child, err := jsonElement(name, members[name], depth+1)
		if err != nil {
			return element{}, err
		}
		e.children = append(e.children, child)
	}
	return e, nil
}

type xmlNode struct {
	XMLName    xml.Name
	Attributes []xml.Attr `xml:",any,attr"`
	Text       string     `xml:",chardata"`
	Children   []xmlNode  `xml:",any"`
}

// parseXML reads the fields of the JSON form as elements or attributes, inside
// a root of any name. A lone <id> or <subscriber> needs no root.
func parseXML(text []byte) (element, error) {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.Entity = xml.HTMLEntity
	decoder.CharsetReader = func(label string, r io.Reader) (io.Reader, error) {
		if utf8.Valid(text) {
			return r, nil // such as "utf-16", said of text that has been converted since
		}
		return charset.NewReaderLabel(label, r)
	}
	var node xmlNode
	if err := decoder.Decode(&node); err != nil {
		return element{}, err
	}
	switch root := node.element(); strings.ToLower(root.name) {
	case "html":
		return element{}, errors.New("it is a web page") // whose id attribute names no subscriber
	case "id":
		return element{children: []element{root}}, nil
	case "subscriber":
		return element{children: append([]element{root}, root.children...)}, nil
	default:
		return root, nil
	}
}

func (n xmlNode) element() element {
	e := element{name: n.XMLName.Local, text: strings.TrimSpace(n.Text)}
	for _, child := range n.Children {
		c := child.element()
		if strings.EqualFold(e.name, "resolver_data") {
			// <entry key="post code">53111</entry> allows for keys that are not XML names.
			c.name, c.text = cmp.Or(c.child("key").text, c.name), cmp.Or(c.text, c.child("value").text)
		}
		e.children = append(e.children, c)
	}
	for _, a := range n.Attributes {
		if a.Name.Space != "xmlns" && a.Name.Local != "xmlns" {
			e.children = append(e.children, element{name: a.Name.Local, text: a.Value})
		}
	}
	return e
}
