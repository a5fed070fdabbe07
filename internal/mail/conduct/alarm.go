package conduct

import (
	"fmt"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
)

// An Alarm is a signal that a sender has set off. It goes through the journal, so its JSON is kept for good.
type Alarm struct {
	Sender   model.Sender `json:"sender"`
	Client   string       `json:"client,omitempty"`
	Signal   string       `json:"signal"`
	SignalID int64        `json:"signal_id"`
	At       time.Time    `json:"at"`
	Until    time.Time    `json:"until"` // the end of the stop

	// Count is what the Window holds, with the message that was one too many.
	Count   int           `json:"count"`
	Allowed int           `json:"allowed"`
	Usual   int           `json:"usual"` // the most that is normal for this sender
	Window  time.Duration `json:"window"`
	// Alone is set if one message has more new recipients than are allowed. A release lets it through.
	Alone bool `json:"alone,omitempty"`

	Observed bool `json:"observed,omitempty"`
	Shadow   bool `json:"shadow,omitempty"`
	// Releases lets IsReleased tell whether the sender was released after the alarm.
	Releases uint32 `json:"releases"`
}

// Stops reports whether the sender is really stopped.
func (a Alarm) Stops() bool { return !a.Observed && !a.Shadow }

// Cause says what the sender did, with the figures.
func (a Alarm) Cause() string {
	deed := map[string]string{
		signals.NewRecipients:     "it wrote to %d new recipients",
		signals.ManyNetworks:      "it sent from %d new networks",
		signals.UnknownRecipients: "it wrote to %d addresses that do not exist",
		signals.RefusedContent:    "%d of its messages were refused for their content",
	}[a.Signal]
	cause := fmt.Sprintf(deed+" within %s, and %s allows %d", a.Count, config.FormatDuration(a.Window), a.Signal, a.Allowed)
	if a.Allowed == growth*a.Usual {
		cause += fmt.Sprintf(", which is %d times its usual %d", growth, a.Usual)
	}
	return cause
}

// Reason says what becomes of the sender, and why.
func (a Alarm) Reason() string {
	verb := "is"
	if !a.Stops() {
		verb = "would be"
	}
	reason := fmt.Sprintf("The %s %s throttled for %s, until %s UTC: %s.",
		a.Sender, verb, config.FormatDuration(a.Until.Sub(a.At.Truncate(time.Second))), model.At(a.Until), a.Cause())
	if a.Alone && a.Stops() {
		reason += " One message has too many by itself. If it is honest, a release lets it through when it is sent again."
	}
	return reason
}
