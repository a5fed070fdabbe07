package store

import (
	"context"
	"crypto/rand"
	"encoding/hex"

	"github.com/google/uuid"
)

// NewSelfHelpToken returns the secret part of a link to the self-help page.
func NewSelfHelpToken() string {
	var token [16]byte
	rand.Read(token[:])
	return hex.EncodeToString(token[:])
}

// RenewTokens replaces the tokens that one contact of the ticket is given.
func (t *Ticket) RenewTokens(side Side) {
	t.Contact(side).SelfHelpToken = NewSelfHelpToken()
	if side == IPSide {
		t.APIToken = uuid.NewString() // it goes to that contact's own desk
	}
}

// passToSystem gives an account's sides of all tickets to the system account,
// with new tokens, since the account has seen the old ones.
func (s TicketStore) passToSystem(ctx context.Context, accountID int64) error {
	owned := s.where().add("(ip_contact_account_id = ? OR domain_contact_account_id = ?)", accountID, accountID)
	return inBatches(ctx, s, "tickets", owned, func(t Ticket) int64 { return t.ID }, func(t Ticket) error {
		for _, side := range Sides() {
			if contact := t.Contact(side); contact.AccountID == accountID {
				contact.AccountID = SystemAccountID
				t.RenewTokens(side)
			}
		}
		return s.Save(ctx, &t)
	})
}
