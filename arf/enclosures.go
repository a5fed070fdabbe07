package arf

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// The budgets for one mail, with all that is attached to it.
const (
	maxText     = 1 << 20  // bytes of text that are searched for fields and quoted headers
	maxWords    = 16 << 10 // bytes of prose that are read for what their writer means
	maxAttached = 100      // attached messages
	maxForwards = 3        // messages inside each other
	maxTables   = 16 << 20 // bytes of CSV, unpacked
	maxRows     = 200_000  // rows of CSV
)

// A reader reads one mail, and keeps count of the budgets.
type reader struct {
	text, attached, depth, tableBytes, rows int
}

// enclosures are the parts of a mail in which a complaint without a feedback part may stand.
type enclosures struct {
	texts    []quotation
	messages []*mimetree.Entity
	files    []*mimetree.Entity // all other parts, and the texts too
}

func (rd *reader) enclosuresOf(root *mimetree.Entity) (in enclosures) {
	_ = mimetree.Walk(root, func(e *mimetree.Entity) bool { // parseMail has refused a mail past the limits
		switch {
		case e.IsMultipart():
			return true
		case e.IsMessage(), strings.Contains(e.Type, "rfc822"), e.Type == "message/global-headers":
			in.messages = append(in.messages, e)
			return false
		}
		in.files = append(in.files, e)
		isText := strings.HasPrefix(e.Type, "text/") || e.Extension() == ".txt"
		if isText && !isTable(e) && rd.text < maxText {
			text := e.Text()
			text = text[:min(len(text), maxText-rd.text)]
			rd.text += len(text)
			if e.Type == "text/html" {
				text = htmlLines(text)
			}
			in.texts = append(in.texts, readQuotation(text))
		}
		return false
	})
	return in
}

// ownWords returns what the writer said around the quotation.
func (in enclosures) ownWords() string {
	if len(in.texts) == 0 {
		return ""
	}
	return opening(in.texts[0].prose[0] + in.texts[0].below)
}

func opening(prose string) string { return prose[:min(len(prose), maxWords)] }

// parseEnclosures tries each format that has no feedback part. A reader returns the zero Report
// for mail that is not of its kind, and the first reason for a refusal is the one that is given.
func (rd *reader) parseEnclosures(root *mimetree.Entity, in enclosures, attached mimetree.Header) (refusal Report) {
	if reason := answerReason(root.Header, in); reason != "" {
		return unreadable(reason)
	}
	for _, parse := range []func() Report{
		func() Report { return parseXARFText(root.Header, in, attached) },
		func() Report { return parseSpamCop(root.Header, in, attached) },
		func() Report { return rd.parseAttached(root, in) },
		func() Report { return parseInline(root.Header, in) },
		func() Report { return rd.parseTables(in.files) },
	} {
		r := parse()
		if r.isComplaint() {
			return r
		}
		if refusal.Reason == "" {
			refusal = r
		}
	}
	return refusal
}

// parseAttached reads attached messages: our own mail, or reports that somebody passes on.
func (rd *reader) parseAttached(root *mimetree.Entity, in enclosures) Report {
	if len(in.messages) == 0 {
		return Report{}
	}
	if rd.attached += len(in.messages); rd.attached > maxAttached || rd.depth == maxForwards {
		return unreadable(fmt.Sprintf("more than %d attached messages, or more than %d inside each other", maxAttached, maxForwards))
	}
	rd.depth++
	defer func() { rd.depth-- }()

	var records []record
	reason, outer := "", mailFingerprint(root)
	for _, e := range in.messages {
		raw := e.Decoded()
		var r Report
		if header := headerOf(raw); header.Get(traceHeader) != "" {
			r = parseForward(root.Header, in.ownWords(), header)
			r.Fingerprint = digest(outer, r.OriginalHeader(traceHeader))
			r.signedBy(root.Header)
			reason = cmp.Or(reason, r.Reason)
		} else {
			r = rd.parse(raw)
			r.passedOn = true
		}
		if r.isComplaint() {
			records = append(records, record{r, string(raw)})
		}
	}
	switch {
	case len(records) == 0:
		return unreadable(cmp.Or(reason, "a forwarded message that is no report and has no trace header"))
	case len(records) > 1:
		return Report{RecognizedAs: Batch, FeedbackType: "other", records: records}
	case records[0].RecognizedAs == Forward:
		records[0].Fingerprint = outer // that of a copy which was kept for review
	}
	return records[0].Report
}
