package mailtext

import (
	"slices"
	"strconv"
	"strings"
)

// hiding is a set of ways in which an element is hidden.
type hiding uint8

const (
	noDisplay hiding = 1 << iota
	noOpacity
	noRoom     // no height or width
	noOverflow // with noRoom, the content is cut off
	noVisibility
	noFontSize

	// undoable are the ways that an element inside can undo for itself.
	undoable = noVisibility | noFontSize
)

type layout uint8

const (
	defaultLayout layout = iota
	inlineLayout
	blockLayout
)

// A style is what some declarations say about being seen.
type style struct {
	hides, shows hiding
	important    hiding // of shows: these beat a style attribute
	layout       layout
	// doubtful is set if the element may be out of sight, depending on the client or on what
	// surrounds it.
	doubtful bool
	reversed bool // its letters may run from right to left
}

// parseStyle reads a list of declarations. A value that is not understood shows the text.
func parseStyle(css string) style {
	var s style
	for declaration := range strings.SplitSeq(withoutComments(strings.ToLower(css)), ";") {
		property, value, _ := strings.Cut(declaration, ":")
		value, _, important := strings.Cut(value, "!")
		value = strings.TrimSpace(value)
		var (
			way   hiding
			hides bool
		)
		property = strings.TrimSpace(property)
		s.doubtful = s.doubtful || mayHide(property, value)
		switch property {
		case "unicode-bidi":
			s.reversed = strings.HasSuffix(value, "override")
			continue
		case "display":
			way, hides = noDisplay, value == "none"
			if s.layout = blockLayout; strings.HasPrefix(value, "inline") || value == "contents" {
				s.layout = inlineLayout
			}
		case "visibility":
			way, hides = noVisibility, value == "hidden" || value == "collapse"
		case "opacity":
			way, hides = noOpacity, isZero(value)
		case "overflow":
			way, hides = noOverflow, value == "hidden"
		case "max-height", "max-width", "height", "width":
			if way, hides = noRoom, isZero(value); !hides && s.hides&noRoom != 0 {
				continue // one side of no length is enough
			}
		case "min-height", "min-width", "padding", "padding-top", "padding-bottom":
			if !isZero(value) {
				s.shows |= noRoom
			}
			continue
		case "font-size", "font":
			size, _, _ := strings.Cut(value, "/")
			if way, hides = noFontSize, isZero(size) || size == "1px"; !hides && isRelativeSize(size) {
				s.hides &^= way
				continue
			}
		default:
			continue
		}
		s.doubtful = s.doubtful || hides && way != noOverflow
		switch {
		case !hides:
			s.hides, s.shows = s.hides&^way, s.shows|way
			if important {
				s.important |= way
			}
		case way == noRoom:
			s.hides |= way
		case s.important&way == 0:
			s.hides, s.shows = s.hides|way, s.shows&^way
		}
	}
	s.hides &^= s.shows
	return s
}

// mayHide reports whether a declaration can take text out of its line in some way that is not
// worked out here.
func mayHide(property, value string) bool {
	switch property {
	case "color", "-webkit-text-fill-color":
		return isTransparent(value)
	case "position":
		return value == "absolute" || value == "fixed"
	case "float", "mso-hide", "clip-path", "transform", "filter":
		return value != "none"
	case "font-size":
		return isBelow(value, 3, "px", "pt") || isBelow(value, 0.2, "em", "rem") || isBelow(value, 20, "%") || isComputed(value)
	case "opacity":
		return isBelow(value, 0.1, "") || isBelow(value, 10, "%") || isComputed(value)
	case "display", "visibility":
		return isComputed(value)
	}
	return strings.Contains(property, `\`)
}

func isComputed(value string) bool { return strings.ContainsAny(value, `(\`) }

func isBelow(value string, limit float64, units ...string) bool {
	number := strings.TrimRight(value, unitLetters)
	if number == "" || !slices.Contains(units, value[len(number):]) {
		return false
	}
	n, err := strconv.ParseFloat(number, 64)
	return err == nil && n < limit
}

func isTransparent(color string) bool {
	if hex, found := strings.CutPrefix(color, "#"); found {
		return len(hex) == len("rgba") && hex[3] == '0' || len(hex) == len("rrggbbaa") && hex[6] == '0'
	}
	if strings.Count(color, ",") == 3 || strings.Contains(color, "/") {
		alpha := strings.Trim(color[strings.LastIndexAny(color, ",/")+1:], " )")
		return mayHide("opacity", alpha)
	}
	return color == "transparent"
}

const unitLetters = "abcdefghijklmnopqrstuvwxyz%"

func isZero(length string) bool {
	number := strings.TrimRight(length, unitLetters)
	if number == "" || number[0] != '0' && number[0] != '.' {
		return false
	}
	switch length[len(number):] {
	case "", "px", "pt", "em", "rem", "%", "cm", "mm", "in", "vw", "vh":
		n, err := strconv.ParseFloat(number, 64)
		return err == nil && n == 0
	}
	return false
}

func isRelativeSize(size string) bool {
	return size == "inherit" || strings.HasSuffix(size, "%") || strings.HasSuffix(size, "em") && !strings.HasSuffix(size, "rem")
}

func withoutComments(css string) string {
	if !strings.Contains(css, "/*") {
		return css
	}
	var b strings.Builder
	for css != "" {
		before, comment, _ := strings.Cut(css, "/*")
		b.WriteString(before)
		_, css, _ = strings.Cut(comment, "*/")
	}
	return b.String()
}

// A sheet holds the rules of a document's style elements. It errs towards showing: only a plain
// selector that always applies can hide an element, and any rule that may apply can show it.
type sheet struct {
	rules  map[string]style // by "p", ".class", "#id", "p.class" or "*", in lower case
	hiders map[string]bool  // the selectors that hide, in their own letter case
}

// add reads a style sheet. A conditional one applies in some clients only.
func (s *sheet) add(css string, conditional bool) error {
	css = withoutComments(css)
	depth := 0 // of at-rules
	for {
		i := strings.IndexAny(css, "{}")
		if i < 0 {
			return nil
		}
		prelude, opens := css[:i], css[i] == '{'
		prelude = strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(prelude[strings.LastIndexByte(prelude, ';')+1:]), "<!--"))
		css = css[i+1:]
		switch {
		case !opens:
			depth = max(depth-1, 0)
		case strings.HasPrefix(prelude, "@"):
			depth++
		default:
			var declarations string
			declarations, css, _ = strings.Cut(css, "}")
			s.addRule(prelude, parseStyle(declarations), conditional || depth > 0)
			if len(s.rules)+len(s.hiders) > MaxStyleRules {
				return &LimitError{Limit: "number of style rules", Max: MaxStyleRules}
			}
		}
	}
}

func (s *sheet) addRule(selectors string, rule style, conditional bool) {
	if rule == (style{}) {
		return
	}
	if s.rules == nil {
		s.rules, s.hiders = make(map[string]style), make(map[string]bool)
	}
	// One selector that a browser does not know voids the whole rule.
	conditional = conditional || strings.ContainsAny(selectors, ":[!$%^&=?@|")
	for selector := range strings.SplitSeq(selectors, ",") {
		selector = strings.TrimSpace(selector)
		key := subjectOf(selector)
		known := s.rules[strings.ToLower(key)]
		known.shows |= rule.shows
		known.important |= rule.important
		if key != "*" {
			known.doubtful, known.reversed = known.doubtful || rule.doubtful, known.reversed || rule.reversed
		}
		if key == selector && key != "*" && !conditional {
			known.layout = max(known.layout, rule.layout)
			if known.hides |= rule.hides; rule.hides != 0 {
				name := max(strings.IndexAny(key, ".#"), 0)
				s.hiders[key[name:]] = true
			}
		}
		if s.rules[strings.ToLower(key)] = known; len(s.rules) > MaxStyleRules {
			return
		}
	}
}

// subjectOf reduces a selector to a key that every element it can match has.
func subjectOf(selector string) string {
	if strings.ContainsAny(selector, `(\`) {
		return "*"
	}
	if before, attribute, found := strings.Cut(selector, "["); found {
		_, after, _ := strings.Cut(attribute, "]")
		if selector = before; strings.ContainsAny(after, " >+~") {
			selector = after
		}
	}
	selector = selector[strings.LastIndexAny(selector, " \t\r\n>+~")+1:]
	selector, _, _ = strings.Cut(selector, ":")
	if last := strings.LastIndexAny(selector, ".#"); last > 0 && (strings.ContainsAny(selector[:last], ".#*")) {
		return selector[last:]
	}
	if selector == "" || strings.ContainsAny(selector, "[]") {
		return "*"
	}
	return selector
}

// match returns the rules for an element, merged.
func (s *sheet) match(tag []byte, classes, id string) style {
	if s.rules == nil {
		return style{}
	}
	merged := s.rules["*"]
	merge := func(rule style) {
		merged.hides |= rule.hides
		merged.shows |= rule.shows
		merged.important |= rule.important
		merged.doubtful, merged.reversed = merged.doubtful || rule.doubtful, merged.reversed || rule.reversed
		merged.layout = max(merged.layout, rule.layout)
	}
	named := func(sigil, name string) {
		key := sigil + strings.ToLower(name)
		for _, rule := range [...]style{s.rules[key], s.rules[string(tag)+key]} {
			if rule.hides != 0 && !s.hiders[sigil+name] {
				rule.hides = 0
			}
			merge(rule)
		}
	}
	merge(s.rules[string(tag)])
	for name := range strings.FieldsSeq(classes) {
		named(".", name)
	}
	if id != "" {
		named("#", id)
	}
	merged.hides &^= merged.shows
	return merged
}

// over returns the style of an element that has s as its style attribute.
func (s style) over(rules style) style {
	s.hides = s.hides&^rules.important | rules.hides&^s.shows
	s.shows = (s.shows | rules.shows) &^ s.hides
	s.doubtful, s.reversed = s.doubtful || rules.doubtful, s.reversed || rules.reversed
	if s.layout == defaultLayout {
		s.layout = rules.layout
	}
	return s
}
