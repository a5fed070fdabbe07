package complaint

import (
	"encoding/json"
	"errors"
	"sync"

	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// The shares of journal.max_size, and the numbers of reports, that may wait for
// the database. Whether a report is traced is not known until it gets there, so
// none is dropped: past the first share it is trimmed, and past the rest deferred.
var (
	clientShare = share{wholeUpTo: 1.0 / 16, trimmedUpTo: 1.0 / 4, reports: 10_000}
	totalShare  = share{wholeUpTo: 1.0 / 8, trimmedUpTo: 1.0 / 2, reports: 50_000}
)

type share struct {
	wholeUpTo, trimmedUpTo float64
	reports                int
}

var errNoRoom = errors.New("reports have used up their share of the journal")

// Inbox is the milter's way in, which goes by the journal. It is safe for concurrent use.
type Inbox struct {
	*Service
	// Append returns once a complaint is in the journal.
	Append func(store.RawComplaint) error
	// Backlog returns the size of all that waits in the journal.
	Backlog func() int64

	mu       sync.Mutex
	waiting  []queued // oldest first
	writing  int64    // bytes that are on their way into the journal
	total    store.BudgetUse
	byClient map[string]store.BudgetUse
}

// queued is a complaint that may still be in the journal.
type queued struct {
	client string
	size   int64
}

// StoreComplaint returns once a complaint is on disk.
func (in *Inbox) StoreComplaint(c store.RawComplaint) error {
	size, err := in.reserve(&c)
	if err != nil {
		return err
	}
	err = in.Append(c)
	in.mu.Lock()
	defer in.mu.Unlock()
	in.writing -= size
	return err
}

// reserve finds room for a complaint, if need be by trimming it, and returns its size.
func (in *Inbox) reserve(c *store.RawComplaint) (int64, error) {
	size := journalSize(*c)
	in.mu.Lock()
	defer in.mu.Unlock()
	in.forgetDrained()

	room, own := float64(in.Config.Journal.MaxSize), in.byClient[c.Client]
	fits := func(used store.BudgetUse, part float64) bool { return float64(used.Bytes+size) <= room*part }
	if !fits(own, clientShare.wholeUpTo) || !fits(in.total, totalShare.wholeUpTo) {
		if !c.IsReport() || isBatch(c.Complaint) { // a batch is read again from its mail, so it cannot be trimmed
			return 0, errNoRoom
		}
		if len(c.Evidence) > trimmedSize {
			trim(c)
			c.Reason = "too many reports were waiting for the database"
			size = journalSize(*c)
		}
	}
	tooMany := own.Reports >= clientShare.reports || in.total.Reports >= totalShare.reports
	if tooMany || !fits(own, clientShare.trimmedUpTo) || !fits(in.total, totalShare.trimmedUpTo) {
		return 0, errNoRoom
	}
	in.waiting, in.writing = append(in.waiting, queued{c.Client, size}), in.writing+size
	in.tally(c.Client, 1, size)
	return size, nil
}

// forgetDrained goes by the journal's order: what its backlog cannot hold any more has left it.
func (in *Inbox) forgetDrained() {
	for backlog := in.Backlog() + in.writing; in.total.Bytes > backlog; in.waiting = in.waiting[1:] {
		in.tally(in.waiting[0].client, -1, -in.waiting[0].size)
	}
}

func (in *Inbox) tally(client string, reports int, size int64) {
	if in.byClient == nil {
		in.byClient = map[string]store.BudgetUse{}
	}
	add := func(used store.BudgetUse) store.BudgetUse {
		return store.BudgetUse{Reports: used.Reports + reports, Bytes: used.Bytes + size}
	}
	in.total, in.byClient[client] = add(in.total), add(in.byClient[client])
	if in.byClient[client].Reports == 0 {
		delete(in.byClient, client)
	}
}

// journalSize is a little less than a complaint takes up in the journal.
func journalSize(c store.RawComplaint) int64 {
	record, _ := json.Marshal(c.Complaint) // Append reports one that cannot be encoded
	return int64(len(record) + len(c.Evidence))
}
