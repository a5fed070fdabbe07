package store

import (
	"fmt"
	"strings"
)

// IsShared reports whether another account than this one has a contact on the ticket.
func (t Ticket) IsShared(accountID int64) bool {
	return t.isOthers(IPSide, accountID) || t.isOthers(DomainSide, accountID)
}

func (t Ticket) isOthers(side Side, accountID int64) bool {
	contact := t.Contact(side)
	return contact.AccountID != accountID && contact.Reference != Undefined
}

// SeenBy returns the ticket with nothing of another account's side but that
// account's id. A side without a contact has only its tokens to hide.
func (t Ticket) SeenBy(accountID int64) Ticket {
	if t.IPContact.AccountID != accountID {
		t.APIToken, t.SubscriberID, t.ContractID = "", "", ""
	}
	for _, side := range Sides() {
		switch contact := t.Contact(side); {
		case t.isOthers(side, accountID):
			*contact = TicketContact{AccountID: contact.AccountID}
		case contact.AccountID != accountID:
			contact.SelfHelpToken = ""
		}
	}
	t.Remote = Remote{} // the desk above is the operator's business
	return t
}

// columnSeenBy is SeenBy in SQL. A search on the column itself would give away
// what is hidden, a character at a time.
func columnSeenBy(column string, accountID int64) string {
	owns := func(side Side) string { return fmt.Sprintf("%s_contact_account_id = %d", side, accountID) }
	var visible string
	switch side, detail, isContact := strings.Cut(column, "_contact_"); {
	case accountID == SystemAccountID, detail == "account_id":
		return column
	case isContact:
		visible = fmt.Sprintf("%s OR %s_contact_reference = '%s'", owns(Side(side)), side, Undefined)
	case column == "ash_token_domain":
		visible = owns(DomainSide)
	case column == "ash_token_ip", column == "api_token", column == "subscriber_id", column == "contract_id":
		visible = owns(IPSide)
	case strings.HasPrefix(column, "remote_"):
		visible = "1 = 0"
	default:
		return column
	}
	blank := "''"
	if kind := TicketColumn(column); kind == NumberColumn || kind == FlagColumn {
		blank = "0"
	}
	return fmt.Sprintf("(CASE WHEN %s THEN %s ELSE %s END)", visible, column, blank)
}
