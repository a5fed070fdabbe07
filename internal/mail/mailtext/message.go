// Package mailtext reads a message as its reader sees it: the text that a mail client would show,
// in valid UTF-8, and the hosts that its links lead to.
//
// Where clients differ, text that any of them shows is kept. Unicode normalisation, case and
// runs of white space are left to the caller.
package mailtext

import (
	"bytes"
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
// Left out are end tags, comments, presentational and prose attributes, style attributes with no
// function call or escape, and layout tags that have no other attribute. A part left with no
// markup gives no such Part.
type Part struct {
	// Place is "subject", "from name", "reply-to name", "text", "html", "attachment name" or
	// "attachment notes.txt", after "attached message: " when it is inside one.
	Place  string
	Text   string
	Markup bool
}

// A Link is a host that the message links to, as URLHost gives it, and the first place that does.
type Link struct{ Host, Place string }

// A Message is what Read found. It shares no memory with the raw message.
type Message struct {
	Subject   string
	UserAgent string // User-Agent, or else X-Mailer
	MessageID string // as written, angle brackets included
	// From and ReplyTo hold the mailboxes of every such field that have an address.
	From, ReplyTo []Address
	Parts         []Part
	Links         []Link

	header mimetree.Header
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
	m := &Message{header: bytes.Clone(root.Header[:min(len(root.Header), MaxHeaderSize)])}
	r := reader{parts: make([]Part, 0, 4)}
	r.readHeader(m, root.Param("charset"), "")
	err := mimetree.Walk(root, r.visit)
	if r.err != nil {
		err = r.err
	} else if r.links.full() {
		err = &LimitError{Limit: "number of linked hosts", Max: MaxLinkHosts}
	}
	m.Parts, m.Links = r.parts, r.links.list
	return m, err
}
