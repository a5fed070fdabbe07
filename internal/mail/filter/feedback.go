package filter

import (
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Inbox takes the mail to feedback addresses.
type Inbox interface {
	ReadMail(raw []byte) store.Filing
	// File returns once the filing is on disk.
	File(store.Filing) error
}

// feedback reads a whole message from outside to a feedback address. For any other it returns nil.
func (t *Transaction) feedback(m Message) *store.Filing {
	if t.envelope.Login != "" || m.OverLimit != "" || !slices.ContainsFunc(t.accepted, t.filter.isFeedbackAddress) {
		return nil
	}
	filing := t.filter.Inbox.ReadMail(m.Raw)
	return &filing
}

// isFree reports whether a message is spared the limits. One with other
// recipients is not, or any mail could pass by dressing as a report.
func (t *Transaction) isFree(filing *store.Filing) bool {
	return filing != nil && filing.IsReport() && t.allSheltered()
}

// file keeps a filing, and reports whether the sender has to try again. A report
// is kept even if its other recipients have it refused. Other mail is kept only
// if it is taken and there is room.
func (t *Transaction) file(filing *store.Filing, action model.Action) (retry bool) {
	if filing == nil || !filing.IsReport() && action.Refuses() && !t.filter.observing() {
		return false
	}
	err := t.filter.Inbox.File(*filing)
	if err == nil || !filing.IsReport() {
		return false
	}
	t.filter.Log.Error("cannot store a complaint", "error", err)
	return !action.Refuses()
}
