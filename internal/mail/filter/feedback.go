package filter

import (
	"cmp"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Inbox takes the mail to feedback addresses.
type Inbox interface {
	ReadMail(raw []byte, sender string) store.RawComplaint
	// StoreComplaint returns once the complaint is on disk.
	StoreComplaint(store.RawComplaint) error
}

// feedback reads a whole message from outside to a feedback address. For any other it returns nil.
func (t *Transaction) feedback(m Message) *store.RawComplaint {
	if t.login() != "" || m.OverLimit != "" || !slices.ContainsFunc(t.accepted(), t.isFeedbackAddress) {
		return nil
	}
	complaint := t.filter.Inbox.ReadMail(m.Raw, t.envelope.From)
	complaint.SetClient(cmp.Or(t.mail.Client, t.envelope.IP))
	return &complaint
}

// isFree reports whether a message is spared the limits. One with other
// recipients is not, or any mail could pass by dressing as a report.
func (t *Transaction) isFree(complaint *store.RawComplaint) bool {
	return complaint != nil && complaint.IsReport() && t.allExempt()
}

// storeComplaint keeps a complaint, and reports whether the sender has to try again. A report
// is kept even if its other recipients have it refused. Other mail is kept only
// if it is taken and there is room.
func (t *Transaction) storeComplaint(complaint *store.RawComplaint, action model.Action) (retry bool) {
	if complaint == nil || !complaint.IsReport() && action.Refuses() {
		return false
	}
	err := t.filter.Inbox.StoreComplaint(*complaint)
	if err == nil || !complaint.IsReport() {
		return false
	}
	t.filter.Log.Error("cannot store a complaint", "error", err)
	return !action.Refuses()
}
