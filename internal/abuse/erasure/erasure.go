// Package erasure replaces a person's data with pseudonyms: in one contact, in
// one ticket, or wherever their mail address stands.
package erasure

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service runs the operations. Each is audited, without the data that it removes.
type Service struct {
	DB     *store.Store
	Domain string // of pseudonymous mail addresses
	Site   *site.Site
	Now    func() time.Time
	// SyncRules makes the end of a throttle apply at once.
	SyncRules func(context.Context)
	// SyncConduct brings this node's copy of the senders' records in step with the database.
	SyncConduct func(context.Context)
}

// Contact anonymizes a contact. Tickets keep their own copies of it.
func (s *Service) Contact(ctx context.Context, actor access.Actor, id int64, randomness string) (contact store.Contact, err error) {
	if err := actor.MayWrite(); err != nil {
		return contact, err
	}
	m, err := s.masker(ctx, randomness)
	if err != nil {
		return contact, err
	}
	err = s.DB.Tickets.Change(ctx, func(tx *store.Store) (err error) {
		if contact, err = tx.Contacts.Get(ctx, id); err != nil {
			return err
		}
		if err := m.contact(ctx, tx, &contact); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "anonymize", Object: "contact", ID: id})
	})
	return contact, err
}

// Ticket anonymizes those contacts of a ticket that have an address and are the actor's to change.
func (s *Service) Ticket(ctx context.Context, actor access.Actor, id int64, address, randomness string) (result store.Case, err error) {
	if err := actor.HasScope(store.AdminScope); err != nil {
		return result, err
	}
	m, err := s.masker(ctx, randomness)
	if err != nil {
		return result, err
	}
	err = s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
		t, err := tx.Tickets.OfAccount(ctx, actor.AccountID, id)
		if err != nil {
			return err
		}
		err = m.ticket(ctx, tx, &t, func(c store.TicketContact) bool {
			return c.Email.Has(address) && (actor.IsSystem() || c.AccountID == actor.AccountID)
		})
		if err != nil {
			return err
		}
		if result, err = tx.Tickets.Case(ctx, t); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "anonymize", Object: "ticket", ID: id})
	})
	return desk.ShownTo(actor, result), err
}

// Erase removes a mailbox, however it is spelled, from all records, though not from
// the operator's rules. It works in steps, and after a failure may simply be run again.
func (s *Service) Erase(ctx context.Context, actor access.Actor, address string) error {
	if err := actor.MayWrite(); err != nil {
		return err
	}
	if address = strings.ToLower(strings.TrimSpace(address)); !input.IsEmail(address) {
		return input.Invalid("email", "email must be a valid email address")
	}
	ctx = context.WithoutCancel(ctx) // a client that tires of waiting must not leave it half done
	m, err := s.masker(ctx, rand.Text())
	if err != nil {
		return err
	}
	contacts, err := s.DB.Contacts.KnownAs(ctx, address)
	if err != nil {
		return err
	}
	// The contacts go last: a second run needs them to find their logins.
	r := newRedactor(address, s.Site.Delimiters(address, false), string(m.email(store.Emails(address))))
	if err := s.eraseMessages(ctx, m, r, contacts); err != nil {
		return err
	}
	if err := s.eraseLogins(ctx, m, r, address, contacts); err != nil {
		return err
	}
	if err := s.eraseOwners(ctx, m, address, contacts); err != nil {
		return err
	}
	if err := s.DB.Erasure.RewriteText(ctx, r.hints(), r.redact); err != nil {
		return err
	}
	if err := s.DB.Erasure.RewriteEvidence(ctx, r.redactMessage); err != nil {
		return err
	}
	if err := s.DB.Classifier.ForgetAuthor(ctx, address); err != nil {
		return err
	}
	actor.Name = r.redact(actor.Name)
	err = s.DB.Tx(ctx, func(tx *store.Store) error {
		return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "erase", Object: "address", Details: map[string]string{"pseudonym": r.pseudonym}})
	})
	if err != nil {
		return err
	}
	return s.DB.Erasure.Scrub(ctx)
}

// eraseLogins forgets the mailbox as a key, its login, and the logins that are
// the references of its contacts. Such a login gets the pseudonym of its contact.
func (s *Service) eraseLogins(ctx context.Context, m masker, r redactor, address string, contacts []store.Contact) error {
	keys, err := s.DB.Erasure.AddressKeys(ctx, r.hints())
	if err != nil {
		return err
	}
	keys = append(slices.DeleteFunc(keys, func(key string) bool { return !r.isMailbox(key) }), address)
	pseudonyms := map[string]string{}
	for _, login := range s.Site.Login(r.mailbox).Spellings {
		pseudonyms[login] = r.pseudonym
	}
	for _, contact := range contacts {
		for _, login := range s.Site.Login(contact.Reference).Spellings {
			pseudonyms[login] = m.text(contact.Reference)
		}
	}
	for login, pseudonym := range pseudonyms {
		if err := s.DB.Erasure.RenameLogin(ctx, login, pseudonym); err != nil {
			return err
		}
		keys = append(keys, login)
	}
	if err := s.eraseConduct(ctx, address, keys); err != nil {
		return err
	}
	defer s.SyncRules(ctx)
	return s.DB.Rules.Change(ctx, model.At(s.Now()), func(tx *store.RuleTx) (err error) {
		for i := 0; i < len(keys) && err == nil; i++ {
			err = tx.ForgetAddress(ctx, keys[i])
		}
		return err
	})
}

// eraseOwners anonymizes the contacts that have an address, and tickets' copies of them.
func (s *Service) eraseOwners(ctx context.Context, m masker, address string, contacts []store.Contact) error {
	// A copy may be older than the contact's address.
	references := make([]string, len(contacts))
	for i, contact := range contacts {
		references[i] = contact.Reference
	}
	ids, err := s.DB.Erasure.TicketsMentioning(ctx, address, references)
	if err != nil {
		return err
	}
	theirs := func(c store.TicketContact) bool {
		return c.Email.Has(address) || strings.EqualFold(c.Reference, address) || slices.Contains(references, c.Reference)
	}
	for _, id := range ids {
		err := s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
			t, err := tx.Tickets.Get(ctx, id)
			if err != nil {
				return err
			}
			return m.ticket(ctx, tx, &t, theirs)
		})
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	return s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
		contacts, err := tx.Contacts.KnownAs(ctx, address)
		for i := 0; i < len(contacts) && err == nil; i++ {
			err = m.contact(ctx, tx, &contacts[i])
		}
		return err
	})
}
