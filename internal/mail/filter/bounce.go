package filter

import (
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
)

// maxBounced bounds the addresses that are read from one bounce. Postfix takes no more recipients by default.
const maxBounced = 1000

// noteBounce passes on a bounce that Postfix made itself. Those from other sites do not
// count, since any recipient could write one and so have the sender throttled.
func (t *Transaction) noteBounce(raw []byte) {
	if t.filter.Watch != nil {
		t.filter.Watch.Bounce(readBounce(raw))
	}
}

// readBounce reads a delivery report (RFC 3464).
func readBounce(raw []byte) (b model.Bounce) {
	root := mimetree.Parse(raw)
	_ = mimetree.Walk(root, func(part *mimetree.Entity) bool { // it stays at the first level
		switch part.Type {
		case "message/delivery-status", "message/global-delivery-status":
			readStatus(&b, string(part.Decoded()))
		case "message/rfc822", "message/global", "text/rfc822-headers", "message/global-headers":
			b.Trace = mimetree.Parse(part.Decoded()).Header.Get(TraceHeader)
		}
		return part == root
	})
	return b
}

// readStatus reads the fields about the message, and the paragraph about each recipient.
func readStatus(b *model.Bounce, text string) {
	for paragraph := range strings.SplitSeq(strings.ReplaceAll(text, "\r\n", "\n"), "\n\n") {
		var original, final, action, status string
		for name, value := range mimetree.Header(paragraph + "\n").Fields() {
			switch name := strings.ToLower(string(name)); {
			case strings.HasPrefix(name, "x-") && strings.HasSuffix(name, "-queue-id"): // mail_name stands between
				b.QueueID = value.String()
			case name == "original-recipient":
				original = reportedAddress(value.String())
			case name == "final-recipient":
				final = reportedAddress(value.String())
			case name == "action":
				action = value.String()
			case name == "status":
				status = value.String()
			}
		}
		if !strings.EqualFold(action, "failed") || !conduct.IsUnknown(status) || len(b.Unknown) >= maxBounced {
			continue
		}
		// The sender chooses the original recipient (ORCPT), and an alias the final one. Either may be the one it wrote to.
		b.Unknown = append(b.Unknown, final)
		if original != "" && !strings.EqualFold(original, final) {
			b.Unknown = append(b.Unknown, original)
		}
	}
}

// reportedAddress takes the address out of "rfc822; bob@example.net".
func reportedAddress(field string) string {
	_, address, _ := strings.Cut(field, ";")
	return model.Clip(strings.Trim(address, "<> \t"), model.AddressSize)
}
