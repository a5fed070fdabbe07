package erasure

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// masker makes pseudonyms, the same ones for the same randomness.
type masker struct{ key, domain string }

func (s *Service) masker(ctx context.Context, randomness string) (masker, error) {
	key, err := s.DB.Erasure.PseudonymKey(ctx)
	return masker{key: key + randomness, domain: s.Domain}, err
}

func (m masker) text(value string) string {
	mac := hmac.New(sha256.New, []byte(m.key))
	mac.Write([]byte(value))
	return fmt.Sprintf("%.16x", mac.Sum(nil))
}

func (m masker) email(value store.Emails) store.Emails {
	return store.Emails(m.text(string(value)) + "@" + m.domain)
}

func (m masker) contact(ctx context.Context, tx *store.Store, c *store.Contact) error {
	if err := tx.Erasure.ForgetContact(ctx, *c); err != nil {
		return err
	}
	c.Reference, c.Name, c.Email = m.text(c.Reference), m.text(c.Name), m.email(c.Email)
	c.APIHost, c.Token, c.AutoNotify = "", "", false
	err := tx.Contacts.Save(ctx, c)
	if errors.Is(err, store.ErrDuplicate) {
		return input.Taken("randomness")
	}
	return err
}

// ticket masks the sides that chosen picks.
func (m masker) ticket(ctx context.Context, tx *store.Store, t *store.Ticket, chosen func(store.TicketContact) bool) error {
	for _, side := range store.Sides() {
		c := t.Contact(side)
		if !chosen(*c) {
			continue
		}
		c.Reference, c.Name, c.Email = m.text(c.Reference), m.text(c.Name), m.email(c.Email)
		c.APIHost, c.AutoNotify, c.SelfHelpToken = "", false, store.NewSelfHelpToken()
		if err := tx.Erasure.ForgetChanges(ctx, "ticket", t.ID); err != nil {
			return err
		}
		if side == store.IPSide {
			if err := tx.Erasure.ForgetSubscriberOf(ctx, *t); err != nil {
				return err
			}
			t.SubscriberID, t.ContractID = c.Reference, ""
		}
	}
	return tx.Tickets.Save(ctx, t)
}
