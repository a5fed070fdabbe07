package complaint

import (
	"bytes"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// ReportedMessage returns the mail that a complaint's evidence has attached. It
// is nil if there is none, or if only its header or its start is there.
func ReportedMessage(c store.RawComplaint) (message []byte) {
	if bool(c.Trimmed) || int64(len(c.Evidence)) < c.Size {
		return nil
	}
	// Past a limit, what was found before it is still good.
	_ = mimetree.Walk(mimetree.Parse(c.Evidence), func(e *mimetree.Entity) bool {
		if message == nil && e.IsMessage() {
			message = e.Decoded()
		}
		return message == nil
	})
	if len(bytes.TrimSpace(mimetree.Parse(message).Body)) == 0 {
		return nil
	}
	return message
}
