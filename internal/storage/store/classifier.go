package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

const (
	classifierLock = "classifier lock"
	sampleRevision = "sample revision"
	sampleTable    = "classifier_samples"
)

// Sample is a message that the classifier was taught. It holds no text.
type Sample struct {
	ID          int64      `db:"id,readonly"`
	Fingerprint string     `db:"fingerprint"`
	Spam        bool       `db:"spam"`
	Author      string     `db:"author"` // see SampleAuthor
	CreatedAt   model.Time `db:"created_at"`
	Features    []byte     `db:"features"`
}

// SampleAuthor returns the hash by which erasure finds the samples from an address.
func SampleAuthor(address string) string {
	return fmt.Sprintf("%.8x", sha256.Sum256([]byte(strings.ToLower(address))))
}

// Change runs work like Tx, as the only writer of samples and the model.
func (s ClassifierStore) Change(ctx context.Context, work func(tx *Store) error) error {
	return s.locked(ctx, classifierLock, work)
}

// Samples returns those with one of the fingerprints.
func (s ClassifierStore) Samples(ctx context.Context, fingerprints []string) ([]Sample, error) {
	return byKeys[Sample](ctx, s, sampleTable, "fingerprint", fingerprints)
}

// EachSample visits all samples, as they were at one moment.
func (s ClassifierStore) EachSample(ctx context.Context, visit func(Sample) error) error {
	return each(ctx, s, visit, "SELECT id, spam, features FROM "+sampleTable)
}

// ReplaceSamples removes some samples and adds others, which leaves the model behind.
func (s ClassifierStore) ReplaceSamples(ctx context.Context, remove []int64, add []Sample) error {
	if len(remove)+len(add) == 0 {
		return nil
	}
	return s.Change(ctx, func(tx *Store) error {
		if err := removeAll(ctx, tx, sampleTable, "id", remove); err != nil {
			return err
		}
		if err := insertAll(ctx, tx, sampleTable, add); err != nil {
			return err
		}
		_, err := tx.Counters.Raise(ctx, sampleRevision)
		return err
	})
}

// KeepNewest removes the oldest samples of a kind until keep are left, and returns their number.
func (s ClassifierStore) KeepNewest(ctx context.Context, spam bool, keep int) (int, error) {
	const allTheRest = 1 << 30
	return s.removeSamples(ctx, "spam = ? ORDER BY id DESC LIMIT ? OFFSET ?", spam, allTheRest, keep)
}

// Prune removes a batch of samples that were taught before a time.
func (s ClassifierStore) Prune(ctx context.Context, before model.Time) (int, error) {
	return s.removeSamples(ctx, "created_at < ? LIMIT ?", before, pruneBatch)
}

// ForgetAuthor removes the samples whose From header had an address.
func (s ClassifierStore) ForgetAuthor(ctx context.Context, address string) error {
	_, err := s.removeSamples(ctx, "author = ?", SampleAuthor(address))
	return err
}

func (s ClassifierStore) removeSamples(ctx context.Context, condition string, args ...any) (int, error) {
	ids, err := all[int64](ctx, s, "SELECT id FROM "+sampleTable+" WHERE "+condition, args...)
	if err == nil {
		err = s.ReplaceSamples(ctx, ids, nil)
	}
	if err != nil {
		return 0, err
	}
	return len(ids), nil
}

// Revision returns a number that rises with each change to the samples.
func (s ClassifierStore) Revision(ctx context.Context) (int64, error) {
	return CounterStore(s).Get(ctx, sampleRevision)
}

// ModelVersion tells one stored model from another. It is zero if there is none.
type ModelVersion struct {
	Revision int64 `db:"revision"` // of the samples that it was trained on
	// Checksum differs where a restored database has reached the same revision by another way.
	Checksum int64 `db:"checksum"`
}

type modelPiece struct {
	ModelVersion
	Piece   int64  `db:"piece"`
	Content []byte `db:"content"`
}

// ModelVersion returns the version of the stored model.
func (s ClassifierStore) ModelVersion(ctx context.Context) (ModelVersion, error) {
	version, err := one[ModelVersion](ctx, s, "SELECT revision, checksum FROM classifier_model ORDER BY piece LIMIT 1")
	if errors.Is(err, ErrNotFound) {
		return ModelVersion{}, nil
	}
	return version, err
}

// Model returns the stored model.
func (s ClassifierStore) Model(ctx context.Context) (version ModelVersion, encoded []byte, err error) {
	err = each(ctx, s, func(row modelPiece) error {
		version, encoded = row.ModelVersion, append(encoded, row.Content...)
		return nil
	}, "SELECT * FROM classifier_model ORDER BY piece")
	return version, encoded, err
}

// SaveModel stores a model, unless another node has meanwhile stored one of later samples.
func (s ClassifierStore) SaveModel(ctx context.Context, version ModelVersion, encoded []byte) error {
	return s.Change(ctx, func(tx *Store) error {
		stored, err := tx.Classifier.ModelVersion(ctx)
		if err != nil {
			return err
		}
		latest, err := tx.Classifier.Revision(ctx)
		if err != nil || version.Revision < stored.Revision && stored.Revision <= latest {
			return err
		}
		if _, err := tx.exec(ctx, "DELETE FROM classifier_model"); err != nil {
			return err
		}
		row := modelPiece{ModelVersion: version}
		for row.Content = range slices.Chunk(encoded, evidencePieceSize) {
			if _, err := tx.insert(ctx, "classifier_model", row); err != nil {
				return err
			}
			row.Piece++
		}
		return nil
	})
}
