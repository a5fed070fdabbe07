package arf

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// Parse reads a mail, a bare XARF document or a bare CSV report. It never fails: what is no complaint,
// or cannot be read, is recognised as None. The Report shares no memory with raw.
func Parse(raw []byte) Report { return new(reader).parse(raw) }

func (rd *reader) parse(raw []byte) Report {
	root := mimetree.Parse(raw)
	var r Report
	if document, ok := bareJSON(raw); ok {
		r = parseXARF(document, nil)
	} else if isZip(raw) || root.Header.Get("From")+root.Header.Get("Subject")+root.Header.Get("Content-Type") == "" {
		r = rd.parseBareTable(raw)
	}
	if r.RecognizedAs == "" {
		r = rd.parseMail(root)
	}
	r.Fingerprint = cmp.Or(r.Fingerprint, mailFingerprint(root))
	return r.withLists()
}

func (r *Report) signedBy(h mimetree.Header) {
	r.Reporter, r.Subject = cmp.Or(firstAddress(h.Get("From")), r.Reporter), subjectOf(h)
}

func subjectOf(h mimetree.Header) string {
	return clean(mimetree.DecodeWords(h.Get("Subject"), ""))
}

// contents are the parts of a mail that tell what it is. Attached messages are not searched, so
// a report inside a bounce or a reply is not taken for the mail's own.
type contents struct {
	feedback  mimetree.Header
	isARF     bool
	json      []*mimetree.Entity
	original  mimetree.Header // of the first attached message
	lookalike mimetree.Header // of a part of another type that reads like a message
	misplaced mimetree.Header // of such a part before the feedback part, where prose belongs
	bounce    bool
}

func (rd *reader) parseMail(root *mimetree.Entity) Report {
	var c contents
	var r Report
	if err := mimetree.Walk(root, func(e *mimetree.Entity) bool { return c.note(e, root) }); err != nil {
		r = unreadable(err.Error())
	} else if r = c.parse(root); !r.isComplaint() && !c.isARF && !c.bounce {
		r = rd.parseInformal(root, c, r)
	}
	if !r.passedOn {
		r.signedBy(root.Header)
	}
	return r
}

// parseInformal reads a mail that is no ARF, JMRP or JSON report, for the reason in refusal.
func (rd *reader) parseInformal(root *mimetree.Entity, c contents, refusal Report) Report {
	in := rd.enclosuresOf(root)
	if r := parseExim(root, in, c.original); r.isComplaint() {
		return r
	}
	if isBounce(root) || isAutoReply(root.Header) {
		return refusal
	}
	r := rd.parseEnclosures(root, in, c.original)
	if r.isComplaint() || r.Reason != "" && len(c.json) == 0 {
		return r
	}
	return refusal
}

// parse reads the formats that have a part of their own.
func (c *contents) parse(root *mimetree.Entity) Report {
	if c.original == nil {
		c.original = c.lookalike
	}
	if c.original == nil && c.isARF {
		c.original = c.misplaced
	}
	// Some report generators mark their own mail as a reply, or send it as the mailer daemon.
	declared := root.Type == "multipart/report" && c.isARF
	switch {
	case c.bounce || !declared && isBounce(root):
		return unreadable("a delivery notice, not a complaint")
	case !declared && isAutoReply(root.Header):
		return unreadable("an automatic reply, not a complaint")
	case len(c.feedback) > mimetree.MaxHeaderSize:
		return unreadable((&mimetree.LimitError{Limit: "size of the feedback part", Max: mimetree.MaxHeaderSize}).Error())
	}
	switch r := parseFields(c.feedback); {
	case r.FeedbackType == "xarf", r.FeedbackType == "" && len(c.json) > 0:
		return c.parseXARF(r.UserAgent)
	case r.FeedbackType != "":
		if r.SourceIP == "" && c.original == nil { // the facts may all be in XARF that is mislabelled
			if x := c.parseXARF(r.UserAgent); x.RecognizedAs == XARF {
				return x
			}
		}
		r.infer(c.original)
		return r
	case isJMR(root.Header, c.original):
		return parseJMR(root.Header, c.original)
	case c.isARF:
		return unreadable("the feedback part has no Feedback-Type")
	}
	return unreadable("no feedback part, other report or forwarded trace header found")
}

// note sorts one entity, and reports whether its parts matter.
func (c *contents) note(e, root *mimetree.Entity) bool {
	switch {
	case e.IsMultipart():
		return true
	case strings.HasSuffix(e.Type, "delivery-status"), strings.HasSuffix(e.Type, "disposition-notification"):
		c.bounce = true
	case strings.HasSuffix(e.Type, "/feedback-report"):
		if !c.isARF {
			c.isARF, c.feedback = true, mimetree.Header(dedent(e.Text()))
			if c.feedback.Get("Feedback-Type") == "" { // no blank line set the fields apart
				c.feedback = append(bytes.Clone(e.Header), c.feedback...)
			}
		}
	case strings.HasSuffix(e.Type, "json"), e.Extension() == ".json":
		c.json = append(c.json, e)
	case e.IsMessage(), strings.Contains(e.Type, "rfc822"), e.Type == "message/global-headers":
		if c.original == nil {
			c.original = headerOf(e.Decoded())
		}
	case e == root:
		if _, ok := bareJSON(e.Decoded()); ok {
			c.json = append(c.json, e)
		}
	case !c.isARF && root.Type == "multipart/report":
		// The feedback part may be labelled as plain text, but prose is not made of fields.
		if h := headerOf(bytes.TrimSpace(e.Decoded())); h.Get("Feedback-Type") != "" {
			c.isARF, c.feedback = true, h
		} else if h.Get("Received") != "" || h.Get("Message-ID") != "" {
			c.misplaced = h
		}
	case c.isARF && c.lookalike == nil:
		h := headerOf(e.Decoded())
		if h.Get("From") != "" || h.Get("Received") != "" || h.Get("Message-ID") != "" {
			c.lookalike = h
		}
	}
	return false
}

// dedent takes the indent of the first line from all lines, which would else be one folded field.
func dedent(fields string) string {
	fields = strings.TrimLeft(fields, "\r\n")
	rest := strings.TrimLeft(fields, " \t")
	return strings.ReplaceAll(rest, "\n"+fields[:len(fields)-len(rest)], "\n")
}

// headerOf returns a copy of the header of a message.
func headerOf(message []byte) mimetree.Header {
	h := mimetree.Parse(message).Header
	return bytes.Clone(h[:min(len(h), mimetree.MaxHeaderSize)])
}

// parseXARF returns the first JSON part that is a report.
func (c *contents) parseXARF(userAgent string) Report {
	reason := ""
	for _, e := range c.json {
		r := parseXARF([]byte(e.Text()), c.original)
		if r.RecognizedAs == XARF {
			r.UserAgent = userAgent
			return r
		}
		reason = cmp.Or(reason, r.Reason)
	}
	return unreadable(cmp.Or(reason, "Feedback-Type is xarf, but there is no JSON part"))
}

func isBounce(root *mimetree.Entity) bool {
	local, _, _ := strings.Cut(firstAddress(root.Header.Get("From")), "@")
	return strings.EqualFold(root.Param("report-type"), "delivery-status") ||
		strings.EqualFold(local, "mailer-daemon") || root.Header.Get("X-Failed-Recipients") != ""
}

// isAutoReply goes by RFC 3834 section 5 and the older marks. Reports say "auto-generated".
func isAutoReply(h mimetree.Header) bool {
	return strings.HasPrefix(strings.ToLower(withoutComments(h.Get("Auto-Submitted"))), "auto-replied") ||
		strings.EqualFold(h.Get("Precedence"), "auto_reply") ||
		h.Get("X-Autoreply") != "" || h.Get("X-Autorespond") != ""
}
