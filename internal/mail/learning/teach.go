// Package learning keeps what the classifier is taught, and shares the model between nodes.
//
// The samples in the database are the truth. The model follows from them alone, so it can be
// trained again at any time, by any node, with the same result. Only a person or a token
// teaches: nothing here is reached from the mail's path.
package learning

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/mail/mailbox"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service runs the operations of teaching.
type Service struct {
	Config config.Learn
	DB     *store.Store
	Now    func() time.Time
	Live   *Live
	// Signals returns the settings of the signals.
	Signals func(context.Context) (signals.Table, error)
}

// Label is what a message is taught as.
type Label string

// The labels.
const (
	Spam   Label = "spam"
	Good   Label = "good"
	Forget Label = "forget"
)

// A Lesson is a message that is ready to be taught. It holds none of its text.
type Lesson struct{ sample store.Sample }

// NewLesson reads a raw message.
func NewLesson(raw []byte) (Lesson, error) {
	message, err := mailtext.Read(raw)
	if err != nil {
		return Lesson{}, input.Invalid("message", "message cannot be read in full: %v", err)
	}
	sample := store.Sample{Fingerprint: classifier.Fingerprint(message)}
	if sample.Fingerprint == "" {
		return Lesson{}, input.Invalid("message", "message has no subject, text or attachment to learn from")
	}
	if len(message.From) > 0 {
		sample.Author = store.SampleAuthor(message.From[0].Addr)
	} else if message.Subject == "" && bytes.IndexByte(raw, 0) >= 0 {
		return Lesson{}, input.Invalid("message", "message is no mail, but a binary file; if it is an archive, unpack it first")
	}
	sample.Features = classifier.Extract(message).Encode()
	return Lesson{sample}, nil
}

// Result counts what became of the messages.
type Result struct {
	Learned   int `json:"learned"`
	Moved     int `json:"moved"` // from the other kind
	Forgotten int `json:"forgotten"`
	// Unchanged were already known as this kind or, if they were to be forgotten, were not known.
	Unchanged int `json:"unchanged"`
	// Dropped counts the oldest samples, which made room.
	Dropped int `json:"dropped"`
}

// Add adds the counts of another result.
func (r *Result) Add(other Result) {
	r.Learned += other.Learned
	r.Moved += other.Moved
	r.Forgotten += other.Forgotten
	r.Unchanged += other.Unchanged
	r.Dropped += other.Dropped
}

// Summary says in a line what teaching with a label did.
func (r Result) Summary(as Label) string {
	if as == Forget {
		return fmt.Sprintf("%d forgotten, %d not known", r.Forgotten, r.Unchanged)
	}
	summary := fmt.Sprintf("%d learned as %s, %d moved from the other kind, %d already known", r.Learned, as, r.Moved, r.Unchanged)
	if r.Dropped > 0 {
		summary += fmt.Sprintf(", %d of the oldest dropped for learn.max_samples", r.Dropped)
	}
	return summary
}

// Input says how a message is to be taught.
type Input struct {
	As input.Field[Label] `field:"as"`
}

// Label returns the label, or what is wrong with it.
func (in Input) Label() (Label, error) {
	var problems input.Problems
	label := input.OneOf(&problems, "as", Label(strings.ToLower(string(in.As.Value))), Spam, Good, Forget)
	return label, problems.Err()
}

// TeachRaw teaches one message, or all those of an mbox. If one cannot be read, none is taught.
func (s *Service) TeachRaw(ctx context.Context, actor access.Actor, as Label, raw []byte) (Result, error) {
	if err := checkIsMail(bytes.TrimSpace(raw)); err != nil {
		return Result{}, err
	}
	var lessons []Lesson
	for item, err := range mailbox.Read("message", bytes.NewReader(raw), int64(len(raw))) {
		if err != nil {
			return Result{}, input.Invalid("message", "%v", err)
		}
		lesson, err := NewLesson(item.Raw)
		if err != nil && item.Name != "message" { // one of several
			return Result{}, input.Invalid("message", "%s: %v", item.Name, err)
		} else if err != nil {
			return Result{}, err
		}
		if lessons = append(lessons, lesson); len(lessons) > s.Config.MaxSamples {
			return Result{}, input.Invalid("message", "message is an mbox of more than %d messages, which is all that is kept", s.Config.MaxSamples)
		}
	}
	return s.Teach(ctx, actor, as, lessons)
}

var (
	formUpload = regexp.MustCompile(`^--\S+\r?\n(?i:content-disposition: *form-data)`)
	fileName   = regexp.MustCompile(`^@?[\w~-]*[./][\w./~-]+$`)
)

// checkIsMail refuses what a slip with curl sends. Text with no header is welcome, so each would else be learned.
func checkIsMail(raw []byte) error {
	const remedy = "send the message itself, as curl --data-binary @FILE does"
	switch {
	case len(raw) == 0:
		return input.Invalid("message", "message is empty")
	case formUpload.Match(raw):
		return input.Invalid("message", "message is a form; %s", remedy)
	case raw[0] == '{' && json.Valid(raw):
		return input.Invalid("message", "message is JSON; %s", remedy)
	case fileName.Match(raw):
		return input.Invalid("message", "message is only the name of a file; %s", remedy)
	}
	return nil
}

// Teach stores or forgets samples, in one transaction. The model follows within seconds, or at Live.Refresh.
func (s *Service) Teach(ctx context.Context, actor access.Actor, as Label, lessons []Lesson) (Result, error) {
	if err := actor.MayTeach(); err != nil {
		return Result{}, err
	}
	fingerprints := make([]string, len(lessons))
	for i, lesson := range lessons {
		fingerprints[i] = lesson.sample.Fingerprint
	}
	var p plan
	err := s.DB.Classifier.Change(ctx, func(tx *store.Store) error {
		known, err := tx.Classifier.Samples(ctx, fingerprints)
		if err != nil {
			return err
		}
		p = newPlan(known, as, lessons, model.At(s.Now()))
		if err := tx.Classifier.ReplaceSamples(ctx, p.remove, p.add); err != nil || p.Unchanged == len(lessons) {
			return err
		}
		if as != Forget {
			if p.Dropped, err = tx.Classifier.KeepNewest(ctx, as == Spam, s.Config.MaxSamples); err != nil {
				return err
			}
		}
		details := struct {
			As Label `json:"as"`
			Result
		}{as, p.Result}
		return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "teach", Object: "classifier", Details: details})
	})
	if err != nil {
		return Result{}, err
	}
	s.Live.taughtHere.Store(true)
	return p.Result, nil
}
