package filter

import "github.com/mailkeep/mailkeep/internal/base/model"

// Faulted records a message that got the action of on_error. It runs no check and
// reads no content, since either may be what failed.
func (f *Filter) Faulted(envelope Envelope, queueID string, recipients []string, action model.Action) {
	t := Transaction{review: f.Judge.newReview(f.Rules(), f.Now(), envelope), filter: f}
	for _, address := range recipients {
		t.recipients = append(t.recipients, recipient{address: address})
	}
	hit := model.Hit{Type: model.FaultThreat, Rule: "on_error", Place: "message"}
	o := outcome{Finding: Finding{Action: action, Direction: t.direction(), Hits: []model.Hit{hit}}, queueID: queueID}
	t.conclude(o)
	if action == model.Quarantine {
		t.recordHeld(o)
	}
}
