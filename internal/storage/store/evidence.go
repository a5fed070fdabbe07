package store

import (
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// evidencePieceSize stays within the smallest usual MySQL packet, 4 MB, even
// when escaping doubles every byte.
const evidencePieceSize = 1 << 20

type evidencePiece struct {
	ComplaintID int64      `db:"complaint_id"`
	Piece       int64      `db:"piece"`
	CreatedAt   model.Time `db:"created_at"`
	Content     []byte     `db:"content"`
}

// AddEvidence keeps the raw report of a stored complaint.
func (s ComplaintStore) AddEvidence(ctx context.Context, c Complaint, raw []byte) error {
	row := evidencePiece{ComplaintID: c.ID, CreatedAt: c.CreatedAt}
	for row.Content = range slices.Chunk(raw, evidencePieceSize) {
		if _, err := s.insert(ctx, "complaint_evidence", row); err != nil {
			return err
		}
		row.Piece++
	}
	return nil
}

// Evidence returns the raw report of a complaint, or nil if it is no longer kept.
func (s ComplaintStore) Evidence(ctx context.Context, complaintID int64) ([]byte, error) {
	var raw []byte
	err := each(ctx, s, func(row evidencePiece) error {
		raw = append(raw, row.Content...)
		return nil
	}, "SELECT content FROM complaint_evidence WHERE complaint_id = ? ORDER BY piece", complaintID)
	return raw, err
}

// PruneEvidence removes a batch of old raw reports and returns their number. An
// abuse record outlives its evidence, but forgets its client. Mail kept for review goes with it.
func (s ComplaintStore) PruneEvidence(ctx context.Context, before model.Time) (int, error) {
	const batch = 20 // each may be many megabytes
	ids, err := all[int64](ctx, s, "SELECT complaint_id FROM complaint_evidence WHERE created_at < ? AND piece = 0 LIMIT ?", before, batch)
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	return salvageTx(ctx, s, ids, func(tx *Store, ids []int64) error {
		marks, args := placeholders(ids)
		if _, err := tx.exec(ctx, "DELETE FROM complaints WHERE id IN "+marks+" AND recognized_as = ?", append(args, Unrecognized)...); err != nil {
			return err
		}
		if _, err := tx.exec(ctx, "UPDATE complaints SET client = '' WHERE id IN "+marks, args...); err != nil {
			return err
		}
		return removeAll(ctx, tx, "complaint_evidence", "complaint_id", ids)
	})
}
