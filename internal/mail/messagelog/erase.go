package messagelog

import (
	"context"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Erasure is a person to be taken out of the log.
type Erasure struct {
	Address, Pseudonym string
	// Logins holds the pseudonym of each of the person's logins.
	Logins map[string]string
	// Redact replaces the address within a text. Every text that it would change holds all the Hints.
	Redact func(string) string
	Hints  []string
}

// Erase replaces a person's address and logins, in every spelling that a search for them would find.
func (s Service) Erase(ctx context.Context, e Erasure) error {
	mention := store.Mention{Hints: e.Hints, Terms: append(s.Names.asked(e.Address, store.AsSender, store.AsRecipient), s.Names.login(e.Address)...)}
	logins := map[string]string{s.Names.Site.Login(e.Address).Canonical(): e.Pseudonym}
	for login, pseudonym := range e.Logins {
		mention.Terms = append(mention.Terms, s.Names.login(login)...)
		logins[s.Names.Site.Login(login).Canonical()] = pseudonym
	}
	mailbox := s.Names.Site.Mailbox(e.Address, false).Spellings[0]
	redact := func(text string) string {
		if pseudonym, theirs := logins[s.Names.Site.Login(text).Canonical()]; theirs && text != "" {
			return pseudonym
		}
		for _, ours := range []bool{false, true} {
			if slices.Contains(s.Names.Site.Mailbox(text, ours).Spellings, mailbox) {
				return e.Pseudonym
			}
		}
		return e.Redact(text)
	}
	return s.Messages.Rewrite(ctx, mention, s.Names.Terms, func(m *model.Message) {
		for _, name := range []*string{&m.Login, &m.Sender, &m.HeaderFrom} {
			*name = redact(*name)
		}
		for _, list := range [][]string{m.Recipients, m.Refused, m.Deferred} {
			for i := range list {
				list[i] = redact(list[i])
			}
		}
		m.Subject, m.MessageID = e.Redact(m.Subject), e.Redact(m.MessageID)
		for i := range m.Hits {
			hit := &m.Hits[i]
			value := redact(hit.Value)
			hit.Value, hit.Explanation = value, e.Redact(strings.ReplaceAll(hit.Explanation, hit.Value, value))
			hit.Rule, hit.Place, hit.OnlyFor = e.Redact(hit.Rule), e.Redact(hit.Place), e.Redact(hit.OnlyFor)
		}
	})
}
