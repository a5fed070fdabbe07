package recorder

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"

	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// complaintKind is one line of JSON, followed by the raw report.
const complaintKind = "complaint"

// roomForUnrecognized is the backlog beyond which mail that is no report is not
// kept. Anyone can send it, and in an outage it must not crowd out other records.
const roomForUnrecognized = 64 << 20

// Intake stores complaints and acts on them.
type Intake interface {
	Record(ctx context.Context, tx *store.Store, f store.RawComplaint) error
	// Committed follows a transaction in which Record was called.
	Committed(ctx context.Context)
}

// File returns once a complaint is on disk.
func (rec *Recorder) File(f store.RawComplaint) error {
	if !f.IsReport() && rec.journal.Stats().PendingBytes > roomForUnrecognized {
		return journal.ErrFull
	}
	line, err := json.Marshal(f.Complaint)
	if err != nil {
		return err
	}
	return rec.journal.AppendSync(journal.Record{Kind: complaintKind, Data: slices.Concat(line, []byte("\n"), f.Evidence)})
}

func decodeComplaint(record journal.Record, into *[]store.RawComplaint) error {
	line, evidence, _ := bytes.Cut(record.Data, []byte("\n"))
	complaint := store.RawComplaint{Evidence: evidence}
	if err := json.Unmarshal(line, &complaint.Complaint); err != nil {
		return err
	}
	*into = append(*into, complaint)
	return nil
}
