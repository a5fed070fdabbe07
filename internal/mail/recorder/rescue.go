package recorder

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
)

const (
	maxRescuedBytes = 16 << 20
	rescueBatch     = 500
)

// rescued holds records that the journal's disk would not take. The journal has
// counted them as dropped, and a restart loses them. Until then they may still
// reach a database that has room.
type rescued struct {
	mu      sync.Mutex
	records []journal.Record
	bytes   int
}

func (r *rescued) add(record journal.Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.bytes+len(record.Data) <= maxRescuedBytes {
		r.records, r.bytes = append(r.records, record), r.bytes+len(record.Data)
	}
}

func (r *rescued) oldest() []journal.Record {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.records[:min(len(r.records), rescueBatch)])
}

func (r *rescued) remove(oldest []journal.Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.records = slices.Delete(r.records, 0, len(oldest))
	for _, record := range oldest {
		r.bytes -= len(record.Data)
	}
}

func (rec *Recorder) drainRescued(ctx context.Context) {
	for periodic.Wait(ctx, time.Second) {
		stored := 0
		for batch := rec.rescued.oldest(); len(batch) > 0 && rec.apply(ctx, batch) == nil; batch = rec.rescued.oldest() {
			rec.rescued.remove(batch)
			stored += len(batch)
		}
		if stored > 0 {
			rec.log.Info("stored records that the journal had dropped", "records", stored)
		}
	}
}
