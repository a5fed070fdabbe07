package learning

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/google/renameio/v2"
	"golang.org/x/sync/semaphore"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	pollEvery = time.Second
	// patience is for how many polls the training is left to whoever changed the samples.
	patience = 3
)

// Live holds the model that judges mail, and keeps it in step with the database.
type Live struct {
	db       store.ClassifierStore
	copyPath string
	log      *slog.Logger

	current    atomic.Pointer[classifier.Model]
	taughtHere atomic.Bool
	problem    atomic.Pointer[error] // see Err

	turn *semaphore.Weighted // guards the rest
	// version is that of the stored model when it was last read. It is nil at first.
	version *store.ModelVersion
	damaged bool
}

// NewLive starts with the copy on disk, if there is one. A command gives no copyPath, and keeps no copy.
func NewLive(db store.ClassifierStore, copyPath string, log *slog.Logger) *Live {
	l := &Live{db: db, copyPath: copyPath, log: log, turn: semaphore.NewWeighted(1)}
	l.current.Store(new(classifier.Model))
	if copyPath == "" {
		return l
	}
	if err := l.restore(); err != nil && !errors.Is(err, os.ErrNotExist) {
		log.Error("the copy of the classifier's model is damaged; it will be rebuilt from the database", "file", copyPath, "error", err)
		l.problem.Store(new(fmt.Errorf("%s is damaged: %w", copyPath, err)))
	}
	return l
}

func (l *Live) restore() error {
	encoded, err := os.ReadFile(l.copyPath)
	if err != nil {
		return err
	}
	model, err := classifier.DecodeModel(encoded)
	if err == nil {
		l.current.Store(model)
	}
	return err
}

// Current returns the model without waiting. It is never nil.
func (l *Live) Current() *classifier.Model { return l.current.Load() }

// Err names a damaged model that is not rebuilt yet, or says why the copy on disk cannot be saved.
func (l *Live) Err() error { return *cmp.Or(l.problem.Load(), new(error)) }

// Load takes up the stored model, and trains none. A failure must not keep mail from flowing.
func (l *Live) Load(ctx context.Context) {
	_, _ = l.update(ctx, false) // Follow tries again, and logs
}

// Refresh returns once the model knows all that has been taught.
func (l *Live) Refresh(ctx context.Context) error {
	_, err := l.update(ctx, true)
	return err
}

// Follow keeps the model current until ctx ends.
func (l *Live) Follow(ctx context.Context) {
	pause, waited, failing := pollEvery, 0, false
	for periodic.Wait(ctx, pause) {
		began, before := time.Now(), l.Current()
		behind, err := l.update(ctx, l.taughtHere.Swap(false) || waited >= patience)
		if waited++; err == nil && (!behind || l.Current() != before) {
			waited = 0
		}
		pause = pollEvery
		if model := l.Current(); model != before {
			spam, good := model.Samples()
			l.log.Info("the classifier has a new model", "spam", spam, "good", good, "enough", model.IsTrained())
			pause = max(pollEvery, 3*time.Since(began)) // however much is taught, training gets a quarter of one core at most
		}
		if err != nil && !failing && ctx.Err() == nil && !store.Unavailable(err) { // the rules report an outage
			l.log.Error("cannot update the classifier's model; filtering with the last one", "error", err)
		}
		failing = err != nil
	}
}

// update reports whether the model is left behind the samples.
func (l *Live) update(ctx context.Context, mayTrain bool) (behind bool, err error) {
	if err := l.turn.Acquire(ctx, 1); err != nil {
		return false, err
	}
	defer l.turn.Release(1)
	stored, err := l.db.ModelVersion(ctx)
	if err != nil {
		return false, err
	}
	revision, err := l.db.Revision(ctx)
	if err != nil {
		return false, err
	}
	behind = stored.Revision != revision
	isNew := l.version == nil || *l.version != stored
	// A model that is about to be replaced is not worth reading.
	if isNew && (!behind || !mayTrain) {
		if err := l.read(ctx); err != nil {
			return false, err
		}
	}
	if behind = behind || l.damaged; behind && mayTrain {
		return false, l.train(ctx, revision)
	}
	return behind, nil
}

func (l *Live) read(ctx context.Context) error {
	version, encoded, err := l.db.Model(ctx)
	if err != nil {
		return err
	}
	model := new(classifier.Model)
	if version != (store.ModelVersion{}) {
		model, err = classifier.DecodeModel(encoded)
	}
	if l.version, l.damaged = &version, err != nil; !l.damaged {
		l.use(model, encoded)
		return nil
	}
	l.log.Error("the classifier's model in the database is damaged; it will be rebuilt from the samples", "error", err)
	warning.Add(ctx, "The classifier's model in the database is damaged (%v), and is rebuilt from the samples.", err)
	l.problem.Store(new(fmt.Errorf("the model in the database is damaged: %w", err)))
	l.taughtHere.Store(true)
	return nil
}

// train takes a revision that was read before the samples are. If they change
// in between, the model counts as behind, and is trained once more.
func (l *Live) train(ctx context.Context, revision int64) error {
	samples, damaged, err := l.samples(ctx)
	if err != nil {
		return err
	}
	if len(damaged) > 0 {
		l.log.Error("some of the classifier's samples are damaged, and are dropped", "samples", len(damaged))
		warning.Add(ctx, "%d of the classifier's samples were damaged, and are dropped. Teach those messages again.", len(damaged))
		if err := l.db.ReplaceSamples(ctx, damaged, nil); err != nil {
			return err
		}
	}
	model := classifier.Train(samples)
	encoded := model.Encode()
	version := store.ModelVersion{Revision: revision, Checksum: int64(crc32.ChecksumIEEE(encoded))}
	l.use(model, encoded)
	if err := l.db.SaveModel(ctx, version, encoded); err != nil {
		return err
	}
	l.version, l.damaged = &version, false
	return nil
}

func (l *Live) samples(ctx context.Context) (samples []classifier.Sample, damaged []int64, err error) {
	err = l.db.EachSample(ctx, func(row store.Sample) error {
		if features, whole := classifier.DecodeFeatures(row.Features); whole {
			samples = append(samples, classifier.Sample{Features: features, Spam: row.Spam})
		} else {
			damaged = append(damaged, row.ID)
		}
		return nil
	})
	return samples, damaged, err
}

// use puts a model into force, and keeps its copy. One that was never stored needs none.
func (l *Live) use(model *classifier.Model, encoded []byte) {
	l.current.Store(model)
	err := l.saveCopy(encoded)
	if err != nil {
		l.log.Warn("cannot save the copy of the classifier's model", "error", err)
	}
	l.problem.Store(&err)
}

func (l *Live) saveCopy(encoded []byte) error {
	if l.copyPath == "" {
		return nil
	}
	if encoded != nil {
		return renameio.WriteFile(l.copyPath, encoded, 0o600, renameio.WithTempDir(filepath.Dir(l.copyPath)))
	}
	if err := os.Remove(l.copyPath); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}
