package arf

import (
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// A quotation is a text that may quote messages, taken apart.
type quotation struct {
	// headers are the quoted headers, in order. prose[i] stands before headers[i], so
	// prose[0] is what the writer said. There is always one more of prose.
	headers []mimetree.Header
	prose   []string
	// below is what the writer said under a header that is quoted with a prefix.
	below string
}

const usualFields = `Return-Path|Received|Delivered-To|Authentication-Results|DKIM-Signature|Message-ID|MIME-Version|Content-Type|` +
	`From|To|Cc|Reply-To|Subject|Date|Sent|Von|Gesendet|Betreff|Objet|Asunto|Onderwerp|X-[\w-]+`

var (
	usualField = regexp.MustCompile(`(?i)^(?:` + usualFields + `)$`)
	// joinedField finds the fields of a header that was run together into one line.
	joinedField = regexp.MustCompile(`(?i)\s((?:` + usualFields + `):)`)
	quotePrefix = regexp.MustCompile(`^(?:\s*(?:[A-Z]{0,3}>|[|»]|[#:%*-]\s|[#:%]$))+`)
	// namedTrace finds the field in the middle of a sentence.
	namedTrace = regexp.MustCompile(`(?i)` + traceHeader + `:\s*(\w+)`)
	invisibles = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u00a0", " ", "\u200b", "", "\u00ad", "", "\ufeff", "")
)

// readQuotation finds headers as mail programs quote them: indented or behind a prefix, with bold
// names, wrapped without an indent, or double-spaced.
func readQuotation(text string) quotation {
	var (
		q            quotation
		prose, below strings.Builder
		header       []byte
		hasFrom      bool
		afterGap     bool
		prefixed     bool // the last paragraph had a prefix
		isBelow      bool
	)
	endHeader := func() {
		if header != nil {
			q.headers, q.prose = append(q.headers, append(header, '\n')), append(q.prose, prose.String())
			prose.Reset()
		}
		header, hasFrom = nil, false
	}
	for line := range strings.Lines(invisibles.Replace(text)) {
		prefix := quotePrefix.FindString(line)
		line = strings.TrimSpace(line[len(prefix):])
		name, value := cutField(line)
		isUsual, isFrom := name != "" && usualField.MatchString(name), strings.EqualFold(name, "From")
		if isFrom && hasFrom && afterGap || afterGap && line != "" && !isUsual {
			endHeader()
		}
		if line != "" {
			isBelow = prefix == "" && (isBelow || afterGap && prefixed && len(q.headers) > 0)
			prefixed = prefix != ""
		}
		switch {
		case line == "":
		case header == nil && !isUsual:
			prose.WriteString(line + "\n")
			if isBelow {
				below.WriteString(line + "\n")
			}
			if trace := group(namedTrace, line, 1); trace != "" {
				header = []byte(traceHeader + ": " + trace)
			}
		case name == "":
			header = append(header, "\n "+line...)
		default:
			if strings.Contains(strings.ToLower(value), strings.ToLower(traceHeader)+": ") {
				value = joinedField.ReplaceAllString(value, "\n$1")
			}
			if header != nil {
				header = append(header, '\n')
			}
			header, hasFrom = append(header, name+": "+value...), hasFrom || isFrom
		}
		afterGap = line == ""
	}
	endHeader()
	q.prose, q.below = append(q.prose, prose.String()), below.String()
	return q
}

// cutField splits "Name: value" or "*Name:* value". The name is empty for any other line.
func cutField(line string) (name, value string) {
	name, value, found := strings.Cut(line, ":")
	if strings.HasPrefix(name, "*") {
		name, value = strings.Trim(name, "*"), strings.TrimLeft(value, "*")
	}
	name = strings.TrimRight(name, " ")
	// A wrapped line may start with a time, an IPv6 address or a link.
	const letters = "abcdefghijklmnopqrstuvwxyz"
	lower := strings.ToLower(name)
	isName := strings.IndexAny(lower, letters) == 0 && strings.Trim(lower, letters+"0123456789-_") == ""
	if !found || !isName || strings.HasPrefix(value, "//") {
		return "", ""
	}
	return name, strings.TrimSpace(value)
}

// htmlLines returns the text of a page, in the lines that a reader sees.
func htmlLines(page string) string {
	var text strings.Builder
	lineIsOpen, preformatted, hidden := false, false, false
	for tokens := html.NewTokenizer(strings.NewReader(page)); ; {
		kind := tokens.Next()
		if kind == html.ErrorToken {
			return text.String()
		}
		if kind == html.TextToken && !hidden {
			run := string(tokens.Text())
			if !preformatted {
				run = strings.ReplaceAll(run, "\n", " ")
			}
			text.WriteString(run)
			lineIsOpen = lineIsOpen || strings.TrimSpace(run) != ""
			continue
		}
		switch name, _ := tokens.TagName(); string(name) {
		case "style", "script", "title":
			hidden = kind == html.StartTagToken
		case "pre":
			preformatted = kind == html.StartTagToken
			fallthrough
		case "p", "div", "tr", "li", "blockquote", "table", "hr":
			if !lineIsOpen {
				break
			}
			fallthrough
		case "br":
			text.WriteByte('\n')
			lineIsOpen = false
		}
	}
}
