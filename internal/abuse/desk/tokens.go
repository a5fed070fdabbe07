package desk

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"

	"github.com/google/uuid"

	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// NewSelfHelpToken returns the secret part of a link to the self-help page.
func NewSelfHelpToken() string {
	var token [16]byte
	rand.Read(token[:])
	return hex.EncodeToString(token[:])
}

// SelfHelpLink returns the address of the page on which one side reads a ticket.
func SelfHelpLink(baseURL string, t store.Ticket, side store.Side) string {
	return fmt.Sprintf("%s/ash/collect/%d/%s", baseURL, t.ID, t.Contact(side).SelfHelpToken)
}

// renewTokens replaces the tokens that one contact of a ticket is given.
func renewTokens(t *store.Ticket, side store.Side) {
	t.Contact(side).SelfHelpToken = NewSelfHelpToken()
	if side == store.IPSide {
		t.APIToken = uuid.NewString() // it goes to that contact's own desk
	}
}

// lockOutFormerOwners renews the tokens held by whoever has lost a ticket: a
// contact has those of its side, and an account has seen them all.
func lockOutFormerOwners(t *store.Ticket, before store.Ticket) {
	accountLeft := !t.BelongsTo(before.IPContact.AccountID) || !t.BelongsTo(before.DomainContact.AccountID)
	for _, side := range store.Sides() {
		if accountLeft || t.Contact(side).Reference != before.Contact(side).Reference {
			renewTokens(t, side)
		}
	}
}
