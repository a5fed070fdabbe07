package learning

import (
	"bytes"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// A plan is what lessons change in the stored samples.
type plan struct {
	Result
	remove []int64
	add    []store.Sample
}

// newPlan takes the stored samples that have the lessons' fingerprints.
func newPlan(stored []store.Sample, as Label, lessons []Lesson, now model.Time) plan {
	known := make(map[string]store.Sample, len(stored))
	for _, sample := range stored {
		known[sample.Fingerprint] = sample
	}
	var p plan
	for _, lesson := range oneCopyOfEach(lessons) {
		sample := lesson.sample
		sample.Spam, sample.CreatedAt = as == Spam, now
		old, isKnown := known[sample.Fingerprint]
		switch {
		case as == Forget && isKnown:
			p.Forgotten++
			p.remove = append(p.remove, old.ID)
		case as == Forget:
		case !isKnown:
			p.Learned++
			p.add = append(p.add, sample)
		case old.Spam != sample.Spam:
			p.Moved++
			p.remove, p.add = append(p.remove, old.ID), append(p.add, sample)
		case standsFor(sample, old):
			p.remove, p.add = append(p.remove, old.ID), append(p.add, sample)
		}
	}
	p.Unchanged = len(lessons) - p.Learned - p.Moved - p.Forgotten
	return p
}

// standsFor chooses between two copies of a message whose headers differ. Any rule
// would do that ignores which of them came first.
func standsFor(a, b store.Sample) bool { return bytes.Compare(a.Features, b.Features) < 0 }

func oneCopyOfEach(lessons []Lesson) (distinct []Lesson) {
	places := make(map[string]int, len(lessons))
	for _, lesson := range lessons {
		place, seen := places[lesson.sample.Fingerprint]
		if !seen {
			places[lesson.sample.Fingerprint] = len(distinct)
			distinct = append(distinct, lesson)
		} else if standsFor(lesson.sample, distinct[place].sample) {
			distinct[place] = lesson
		}
	}
	return distinct
}
