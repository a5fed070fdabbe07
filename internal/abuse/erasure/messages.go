package erasure

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/mail/messagelog"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// eraseMessages takes a mailbox, and the logins of its contacts, out of the log of every message.
func (s *Service) eraseMessages(ctx context.Context, m masker, r redactor, contacts []store.Contact) error {
	logins := map[string]string{}
	for _, contact := range contacts {
		logins[contact.Reference] = m.text(contact.Reference)
	}
	log := messagelog.Service{Messages: s.DB.Messages, Names: messagelog.Names{Site: s.Site}}
	return log.Erase(ctx, messagelog.Erasure{Address: r.mailbox, Pseudonym: r.pseudonym, Logins: logins, Redact: r.redact, Hints: r.hints()})
}
