package complaint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/mailkeep/mailkeep/arf"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// maxBatchRecords is how many new records one mail may make, since they share a transaction.
const maxBatchRecords = 2000

// A batch is what has become of a mail with several complaints: a table, or attached messages.
type batch struct {
	Receipt         // of the first record
	foreign     int // rows about others' addresses
	skipped     int // rows that came after limit was reached
	limit       string
	broken      int
	firstBroken string
}

func isBatch(c store.Complaint) bool { return c.RecognizedAs == string(arf.Batch) }

// storeBatch stores each record of a mail. If any is left out, the mail is also kept for review.
func (s *Service) storeBatch(ctx context.Context, tx *store.Store, mail store.RawComplaint, way Way) (Receipt, error) {
	b, err := s.storeRecords(ctx, tx, mail, way)
	if err != nil {
		return Receipt{}, err
	}
	// What was left out the last time may be stored by now.
	if earlier, err := tx.Complaints.ByFingerprint(ctx, mail.Fingerprint); err == nil && !earlier.IsReport() {
		if err := tx.Complaints.Remove(ctx, earlier.ID); err != nil {
			return Receipt{}, err
		}
	} else if err != nil && !errors.Is(err, store.ErrNotFound) {
		return Receipt{}, err
	}
	b.Duplicate, b.LeftOut = b.Records == 0, b.leftOut()
	if b.LeftOut == "" {
		return b.Receipt, nil
	}
	review, err := s.storeComplaint(ctx, tx, s.forReview(mail, b.LeftOut), way)
	if b.ID == 0 {
		return review, err
	}
	return b.Receipt, err
}

func (s *Service) storeRecords(ctx context.Context, tx *store.Store, mail store.RawComplaint, way Way) (b batch, _ error) {
	isOurs, err := tx.Contacts.InNetblocks(ctx)
	if err != nil {
		return b, err
	}
	wanted := func(ip netip.Addr) bool {
		switch {
		case !isOurs(ip):
			b.foreign++
		case b.limit != "":
			b.skipped++
		default:
			return true
		}
		return false
	}
	seen := map[string]bool{}
	for r, evidence := range arf.Parse(mail.Evidence).Records(wanted) {
		if r.RecognizedAs == arf.None {
			b.broken, b.firstBroken = b.broken+1, cmp.Or(b.firstBroken, r.Reason)
			continue
		}
		if seen[r.Fingerprint] {
			continue
		}
		seen[r.Fingerprint] = true
		c := s.recordOf(r, evidence)
		c.CreatedAt, c.ReceivedBy, c.TokenID, c.Client = mail.CreatedAt, mail.ReceivedBy, mail.TokenID, mail.Client
		receipt, err := s.storeComplaint(ctx, tx, c, way)
		if err != nil {
			return b, err
		}
		b.count(receipt)
	}
	return b, nil
}

func (b *batch) count(r Receipt) {
	if b.ID == 0 {
		b.ID, b.RecognizedAs, b.FeedbackType = r.ID, r.RecognizedAs, r.FeedbackType
	}
	b.Records += r.Records
	switch {
	case r.Duplicate:
	case r.Reason != "": // it was trimmed, and so would be every row after it
		b.Reason, b.limit = r.Reason, r.Reason
	case b.Records == maxBatchRecords:
		b.limit = fmt.Sprintf("one mail makes at most %d records; hand it in again for the rest", maxBatchRecords)
	}
}

// leftOut says what made no record. Rows about others go without saying, unless no row is ours.
func (b *batch) leftOut() string {
	var causes []string
	if b.ID == 0 && b.foreign > 0 {
		causes = append(causes, fmt.Sprintf("no row is about one of our netblocks (%d checked)", b.foreign))
	}
	if b.skipped > 0 {
		causes = append(causes, fmt.Sprintf("rows not stored: %d (%s)", b.skipped, b.limit))
	}
	if b.broken > 0 {
		causes = append(causes, fmt.Sprintf("unreadable rows or files: %d (%s)", b.broken, b.firstBroken))
	}
	return strings.Join(causes, "; ")
}
