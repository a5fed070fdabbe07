package desk

import (
	"fmt"

	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// SelfHelpLink returns the address of the page on which one side reads a ticket.
func SelfHelpLink(baseURL string, t store.Ticket, side store.Side) string {
	return fmt.Sprintf("%s/ash/collect/%d/%s", baseURL, t.ID, t.Contact(side).SelfHelpToken)
}

// lockOutFormerOwners renews the tokens of a side that a contact or an ordinary account has lost.
func lockOutFormerOwners(t *store.Ticket, before store.Ticket) {
	for _, side := range store.Sides() {
		was, is := before.Contact(side), t.Contact(side)
		accountLeft := was.AccountID != is.AccountID && was.AccountID != store.SystemAccountID
		if accountLeft || was.Reference != is.Reference {
			t.RenewTokens(side)
		}
	}
}
