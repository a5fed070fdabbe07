package sendlimit

import (
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// Throttles returns the throttles in force, in no order. A sender may have several.
func (t *Table) Throttles(now time.Time) (inForce []model.Throttle) {
	for _, throttles := range t.throttles {
		for _, throttle := range throttles {
			if throttle.InForce(now) {
				inForce = append(inForce, throttle)
			}
		}
	}
	return inForce
}

// ThrottleOf returns the strictest throttle that holds a sender, however that is spelled.
func (t *Table) ThrottleOf(s *site.Site, who model.Sender, now time.Time) (model.Throttle, bool) {
	return t.strictest(who.Key, Spellings(s, who.Key, who.Value), now, "")
}

// strictest chooses among the throttles of one cause, or of all if that is empty.
func (t *Table) strictest(key string, spellings []string, now time.Time, cause string) (best model.Throttle, found bool) {
	for _, spelling := range spellings {
		for _, throttle := range t.throttles[subject{key, spelling}] {
			if !throttle.InForce(now) || cause != "" && throttle.Cause != cause {
				continue
			}
			if !found || throttle.Stricter(best) || !best.Stricter(throttle) && throttle.Outlasts(best) {
				best, found = throttle, true
			}
		}
	}
	return best, found
}

// throttleCharges returns the throttles that a message falls under.
func (t *Table) throttleCharges(m Mail) (charges []Charge) {
	if len(t.throttles) == 0 {
		return nil
	}
	add := func(key string, spellings []string, cause string) {
		if throttle, ok := t.strictest(key, spellings, m.At, cause); ok {
			charges = append(charges, throttleCharge(throttle, spellings[len(spellings)-1]))
		}
	}
	switch {
	case m.Program != "": // its address, loopback, says nothing of it
		add(Program, []string{m.Program}, "")
	case m.Login.Canonical() != "":
		add(Login, m.Login.Spellings, "")
		// A login does not suffer for the conduct of others at its address.
		add(IP, []string{m.value(IP)}, model.ByOperator)
	default:
		add(IP, []string{m.value(IP)}, "")
	}
	return charges
}

// Bars reports whether a throttle lets none of the sender's mail pass.
func (t *Table) Bars(m Mail) bool {
	return slices.ContainsFunc(t.throttleCharges(m), func(c Charge) bool { return c.Limit.Max == 0 })
}

// Stop returns what a message exceeds under a throttle to no mail, which is in no Table yet.
func Stop(throttle model.Throttle, now time.Time) Excess {
	return Excess{Charge: throttleCharge(throttle, throttle.Value), RetryAfter: throttle.ExpiresAt.Sub(now)}
}

// throttleCharge states a throttle as a limit on the sender's canonical spelling.
func throttleCharge(throttle model.Throttle, value string) Charge {
	limit := model.Limit{
		Key: throttle.Key, Match: value, Count: model.Messages, Max: throttle.PerHour,
		Window: "1h", Seconds: int64(time.Hour.Seconds()), Action: model.Defer,
	}
	if throttle.Suspended {
		limit.Max = 0
		if throttle.Cause == model.ByComplaints { // as complaints.suspend promises
			limit.Action = model.Reject
		}
	}
	return Charge{Limit: limit, Value: value, Throttle: &throttle}
}

// describeThrottle is told to the sender, so it leaves out the reason: that would teach a thief the thresholds.
func describeThrottle(throttle model.Throttle, rate string) string {
	text := rate + ","
	switch {
	case bool(throttle.Suspended):
		text = "suspended"
	case throttle.PerHour == 0 && !throttle.ExpiresAt.IsZero():
		text = "no mail until " + throttle.ExpiresAt.String() + " UTC,"
	case throttle.PerHour == 0:
		text = "no mail for now,"
	}
	switch throttle.Cause {
	case model.ByComplaints:
		return text + " after complaints"
	case model.ByOperator:
		return text + " by the postmaster"
	}
	return text + " after unusual sending"
}

// Canonical returns the one spelling of an own sender.
func Canonical(s *site.Site, who model.Sender) model.Sender {
	if who.Key == Login {
		who.Value = s.Login(who.Value).Canonical()
	}
	return who
}

// IsSenderKey reports whether a key names own senders, who can be throttled.
func IsSenderKey(key string) bool { return slices.Contains([]string{Login, Program, IP}, key) }

// WithoutThrottles returns a table with the limits alone.
func (t *Table) WithoutThrottles() *Table {
	limits := *t
	limits.throttles = nil
	return &limits
}
