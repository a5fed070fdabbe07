package complaint

import (
	"slices"

	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// isAccusation reports whether a report blames the sender (RFC 5965 section 7.3).
func isAccusation(c store.Complaint) bool {
	return c.FeedbackType == "abuse" || c.FeedbackType == "fraud"
}

// independent returns the ids of strikes that are certain to be about distinct
// messages and from distinct people.
func independent(strikes []store.Strike) []int64 {
	m := matching{named: map[int64][]store.Strike{}, byPerson: map[string]store.Strike{}}
	var messages []int64
	var vague []store.Strike
	for _, strike := range strikes {
		if len(strike.Recipients) != 1 {
			vague = append(vague, strike)
			continue
		}
		if m.named[strike.SendID] == nil {
			messages = append(messages, strike.SendID)
		}
		m.named[strike.SendID] = append(m.named[strike.SendID], strike)
	}
	for _, message := range messages {
		m.assign(message, map[string]bool{})
	}

	var ids []int64
	usedMessages, usedPeople := map[int64]bool{}, map[string]bool{}
	take := func(strike store.Strike) {
		ids, usedMessages[strike.SendID] = append(ids, strike.ComplaintID), true
		for _, person := range strike.Recipients {
			usedPeople[person] = true
		}
	}
	for _, strike := range m.byPerson {
		take(strike)
	}
	// Any of several people may be behind one of these, so none of them may count again.
	for _, strike := range vague {
		if !usedMessages[strike.SendID] && !slices.ContainsFunc(strike.Recipients, func(person string) bool { return usedPeople[person] }) {
			take(strike)
		}
	}
	slices.Sort(ids)
	return ids
}

// matching pairs as many messages as possible with a complainant each, so that
// the count does not depend on the order in which complaints arrive.
type matching struct {
	named    map[int64][]store.Strike // by message
	byPerson map[string]store.Strike
}

// assign finds a message its complainant, moving other messages on if need be.
func (m matching) assign(message int64, tried map[string]bool) bool {
	for _, strike := range m.named[message] {
		person := strike.Recipients[0]
		if tried[person] {
			continue
		}
		tried[person] = true
		if holder, taken := m.byPerson[person]; !taken || m.assign(holder.SendID, tried) {
			m.byPerson[person] = strike
			return true
		}
	}
	return false
}
