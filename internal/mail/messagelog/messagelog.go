// Package messagelog searches the log of every message, whatever its verdict.
package messagelog

import (
	"context"
	"net/netip"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/threatlog"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service reads the log.
type Service struct {
	Messages store.MessageStore
	Names    Names
	// Off says that new messages are not logged.
	Off bool
}

// Query filters the log. Every field that is given must match, and so must every word of q.
type Query struct {
	threatlog.Query
	Direction input.Field[model.Direction] `field:"direction"`
	MessageID input.Field[string]          `field:"message_id"`
}

// List lists messages, newest first.
func (s Service) List(ctx context.Context, q Query, page store.Page) (store.Listing[model.Message], error) {
	filter, err := s.filter(q)
	if err != nil {
		return store.Listing[model.Message]{}, err
	}
	if s.Off {
		warning.Add(ctx, "New mail is not logged, since messages.log is false. Mail that met a rule is in the threat log.")
	}
	return s.Messages.List(ctx, filter, page)
}

// Get returns one message.
func (s Service) Get(ctx context.Context, id int64) (model.Message, error) {
	return s.Messages.Get(ctx, id)
}

// End returns the place in the log at which the next message will stand.
func (s Service) End(ctx context.Context) (int64, error) { return s.Messages.LastID(ctx) }

// After passes the matching messages behind a place in the log to visit, oldest
// first. It returns the place to go on from, also after an error.
func (s Service) After(ctx context.Context, place int64, q Query, visit func(model.Message) error) (int64, error) {
	filter, err := s.filter(q)
	if err != nil {
		return place, err
	}
	return s.Messages.After(ctx, place, filter, visit)
}

func (s Service) filter(q Query) (store.MessageFilter, error) {
	var problems input.Problems
	f := q.Filter(&problems)
	problems.MaxLength("message_id", q.MessageID.Value, 1000)
	sender, recipient := threatlog.WithoutWildcard(f.Sender), threatlog.WithoutWildcard(f.Recipient)
	filter := store.MessageFilter{
		Type: f.Type, Severity: f.Severity, Action: f.Action, Blocked: f.Blocked, From: f.From, Until: f.Until,
		Direction: string(input.Choice(&problems, "direction", q.Direction, model.AllDirections()...)),
		All: []store.MessageMatch{
			{Reference: f.Reference}, {QueueID: f.QueueID}, {IP: f.IP}, {InSubject: f.Subject},
			{Terms: s.Names.login(f.Login)}, {Terms: messageID(q.MessageID.Value)},
			s.address(sender, store.AsSender, store.MessageMatch{InSender: sender}),
			s.address(recipient, store.AsRecipient, store.MessageMatch{InRecipient: recipient}),
		},
	}
	words := threatlog.Words(q.Q.Value)
	if len(words) > threatlog.MaxWords {
		problems.Add("q", "q has more than %d words, and no reference, queue id or address to go by", threatlog.MaxWords)
		words = nil
	}
	for _, word := range words {
		problems.MaxLength("q", word, 1000)
		if _, err := netip.ParsePrefix(word); err == nil {
			problems.Add("q", "%s is a range; search for one address, or for the start of one, such as 192.0.2.", word)
		}
		filter.All = append(filter.All, s.word(word))
	}
	return filter, problems.Err()
}

// address finds a whole address in one role. Other text gets the match given for a part.
func (s Service) address(text string, role store.Role, part store.MessageMatch) store.MessageMatch {
	if text = strings.Trim(text, "<>"); store.IsWholeAddress(text) {
		return store.MessageMatch{Terms: s.Names.asked(text, role)}
	}
	return part
}

// word finds one word of a free search, whatever it may be to a message.
func (s Service) word(word string) store.MessageMatch {
	if ip, err := netip.ParseAddr(word); err == nil {
		return store.MessageMatch{IP: ip.Unmap().String()}
	}
	m := store.MessageMatch{Terms: append(s.Names.login(word), messageID(word)...)}
	if store.IsWholeAddress(word) { // so that ann@example.com does not find joann@example.com
		m.Terms = append(m.Terms, s.Names.asked(word, store.AsSender, store.AsRecipient)...)
	} else {
		m.QueueID, m.Reference, m.Anywhere = word, word, word
	}
	return m
}
