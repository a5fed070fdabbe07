package recorder

import (
	"encoding/json"
	"sync"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// sequence numbers the messages of one run, which makes a repeated write harmless.
type sequence struct {
	sync.Mutex
	run  string
	last int64
}

// Message records a message for the log of every message. When the journal
// runs short of room, it leaves these records out before any other.
func (rec *Recorder) Message(m model.Message) {
	m = m.Clipped()
	// The lock is held while appending, since the numbers must arrive in order.
	rec.messages.Lock()
	defer rec.messages.Unlock()
	rec.messages.last++
	data, err := json.Marshal(store.NumberedMessage{Run: rec.messages.run, Number: rec.messages.last, Message: m})
	if err != nil {
		rec.log.Error("cannot encode a journal record", "kind", messageKind, "error", err)
		return
	}
	rec.journal.AppendIfRoomy(journal.Record{Kind: messageKind, Data: data})
}
