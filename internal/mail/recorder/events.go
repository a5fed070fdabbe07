package recorder

import (
	"encoding/json"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
)

// Event records an event of the mail path. It must have an ID.
func (rec *Recorder) Event(e event.Event) {
	rec.append(eventKind, event.Body[any]{ID: e.ID, Event: e.Name, CreatedAt: model.At(e.CreatedAt), Data: e.Data})
}

type recordedEvent = event.Body[json.RawMessage]

// eventsOf returns what subscribers are told of a batch. A threat's events are
// named after its reference, so the outbox passes over those of later revisions.
func eventsOf(written []model.Threat, recorded []recordedEvent) (events []event.Event) {
	for _, t := range written {
		data := event.FromThreat(t)
		events = append(events, event.Event{ID: t.Reference + "-threat", Name: event.MailThreatDetected, CreatedAt: t.CreatedAt.Time, Data: data})
		if t.Blocked {
			events = append(events, event.Event{ID: t.Reference + "-blocked", Name: event.MailBlocked, CreatedAt: t.CreatedAt.Time, Data: data})
		}
	}
	for _, e := range recorded {
		events = append(events, event.Event{ID: e.ID, Name: e.Event, CreatedAt: e.CreatedAt.Time, Data: e.Data})
	}
	return events
}
