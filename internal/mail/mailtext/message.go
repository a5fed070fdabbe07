// Package mailtext reads a message as its reader sees it: the text that a mail client would show,
// in valid UTF-8, and the hosts that its links lead to.
//
// Where clients differ, text that any of them shows is kept. Unicode normalisation, case and
// runs of white space are left to the caller.
package mailtext

import (
	"bytes"
	"iter"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// Limits on one message. Past one, Read returns a *LimitError rather than leave text unread.
const (
	MaxHeaderSize = mimetree.MaxHeaderSize // bytes in the header of the message or of one part
	MaxMIMEDepth  = mimetree.MaxDepth      // multiparts and messages inside each other
	MaxParts      = mimetree.MaxParts      // MIME parts, those of attached messages included
	MaxHTMLDepth  = 2000                   // blocks, lists and tables inside each other
	MaxOpenTags   = 250_000                // unclosed elements of any kind, such as <font>
	MaxStyleRules = 50_000                 // classes and ids that the style sheets of a part hide or show
	MaxLinkHosts  = 200_000                // distinct hosts
)

// Budgets for what lies inside files and links. Past one, the rest is named in Message.Unread.
// Package unpack has those for decompression.
const (
	MaxNesting   = 8       // archives, signatures and the like inside each other
	MaxFileNames = 20_000  // names, those inside archives included
	MaxURLs      = 200_000 // whole links that are kept; the hosts of further ones still count
	MaxWrappers  = 10      // wrappers and redirects around one link
	MaxUnwrapped = 8 << 20 // bytes of targets that lie inside more than one wrapper
	MaxReread    = 8 << 20 // bytes of text read again in another charset
)

// A LimitError names the limit that a message is past, in words fit for an SMTP reply.
type LimitError = mimetree.LimitError

// An Address is a mailbox with its decoded display name. Either may be empty.
type Address struct{ Name, Addr string }

// A Part is one run of text, such as the subject or an HTML body.
//
// When Markup is set, Text is not prose but the markup of an HTML part in a canonical form, which
// escaped or quoted code never reaches:
//
//	<a href="javascript:go()" onclick="x">
//	<script type="text/javascript">
//	alert(1)
//	<?php echo 1 ?>
//
// Each start tag has a line of its own, with names in lower case and one space before each
// attribute. Values are entity-decoded and double-quoted; in them a control character is a space,
// and the characters " < > are written %22 %3C %3E. URL values lose tabs, line breaks and
// leading spaces, as in a browser, and the payload of a data:image URL is left out. The content
// of a script or style element follows its tag on one line, with < written %3C. So every < in
// Text opens a real tag, at the start of a line. Processing instructions other than <?xml, and
// server-side includes such as <!--#exec -->, count as tags.
//
// Left out are end tags, comments, scripts that hold data, presentational and prose attributes, style attributes with no
// function call or escape, and layout tags that have no other attribute. A part left with no
// markup gives no such Part.
type Part struct {
	// Place is "subject", "from name", "reply-to name", "text", "html", "attachment name" or
	// "attachment notes.txt", after "attached message: " when it is inside one.
	Place  string
	Field  Field
	Text   string
	Markup bool
}

// A Field says which part of a message, as its reader thinks of it, a text belongs to.
type Field uint8

// All the text of an attached message is BodyField, its subject too. Its file names are FileNameField.
const (
	BodyField Field = iota
	SubjectField
	SenderNameField // the display names of From and Reply-To
	FileNameField
)

// A FileName is a name that a client might show for a file, or save it under.
type FileName struct{ Name, Place string }

// A URL is a whole link as it is written, or the target that a wrapper or redirect holds.
type URL struct{ Text, Place string }

// A Link is a host that the message links to or names, as URLHost gives it, and the first place that does.
type Link struct {
	Host, Place string
	Mention     Mention
}

// A Mention is the way in which a host stands in a message, from the surest to the least sure.
type Mention uint8

// The kinds of Mention.
const (
	Linked    Mention = iota // with a scheme, "www." or a path, or in markup
	InProse                  // "do not trust example.com"
	InAddress                // ann@example.com, also after mailto:
	Unsure                   // photos.zip, P.O.Box
)

// A Message is what Read found. It shares no memory with the raw message.
type Message struct {
	Subject   string
	UserAgent string // User-Agent, or else X-Mailer
	MessageID string // as written, angle brackets included
	// From and ReplyTo hold the mailboxes of every such field that have an address.
	From, ReplyTo []Address
	Parts         []Part
	// Links holds the hosts of real links, and Named the other hosts that prose or a mail address names.
	Links, Named []Link
	// Unsure holds words that could be hosts, but are more likely file names or abbreviations.
	Unsure []Link
	// Anchors holds the HTML links that show the address of one host and lead to another.
	Anchors []Anchor
	// FileNames holds the names of attachments, and of the files inside them.
	FileNames []FileName
	// Unread holds a short sentence for each thing that a budget left unread.
	Unread []string

	header  mimetree.Header
	charset string // of the top entity, which 8-bit headers are likely to share
	urls    []URL  // with repeats; each is a slice of the text that it stands in
}

// URLs yields each distinct link once. Like the text of Parts, it needs the raw message unchanged,
// but what it yields may be kept.
func (m *Message) URLs() iter.Seq[URL] {
	return func(yield func(URL) bool) {
		seen := make(map[string]bool, len(m.urls))
		for _, u := range m.urls {
			if seen[u.Text] {
				continue
			}
			seen[u.Text] = true
			if !yield(URL{Text: strings.Clone(strings.ToValidUTF8(u.Text, "\ufffd")), Place: u.Place}) {
				return
			}
		}
	}
}

// Headers returns every value of the named top-level field, unfolded and with encoded words decoded.
func (m *Message) Headers(name string) []string {
	var values []string
	for n, value := range m.header.Fields() {
		if len(n) == len(name) && strings.EqualFold(string(n), name) {
			values = append(values, mimetree.DecodeWords(value.String(), m.charset))
		}
	}
	return values
}

// Fields yields the name and value of each top-level field in order, unfolded but not decoded.
func (m *Message) Fields() iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for name, value := range m.header.Fields() {
			if !yield(string(name), strings.ToValidUTF8(value.String(), "\ufffd")) {
				return
			}
		}
	}
}

// Header returns the first value of the named field, unfolded and trimmed.
func (m *Message) Header(name string) string {
	return strings.ToValidUTF8(m.header.Get(name), "\ufffd")
}

// Read reads a message, however broken. The only error is a *LimitError; the Message is never
// nil, and holds the facts of the top header even then. The text of its Parts may share raw's
// memory, so it is good only while raw stays as it is.
func Read(raw []byte) (*Message, error) {
	root := mimetree.Parse(raw)
	m := &Message{header: bytes.Clone(root.Header[:min(len(root.Header), MaxHeaderSize)]), charset: root.Param("charset")}
	r := reader{parts: make([]Part, 0, 4)}
	r.readHeader(m, m.charset, "")
	r.walk(root, "")
	r.finish(m)
	return m, r.err
}
