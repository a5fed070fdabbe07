package event

import (
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// TicketSummary is a ticket for webhooks and the audit log. It has no tokens,
// and names contacts by their references alone.
type TicketSummary struct {
	ID                     int64              `json:"id"`
	IP                     string             `json:"ip"`
	Domain                 string             `json:"domain"`
	Class                  string             `json:"class_id"`
	Type                   string             `json:"type_id"`
	Status                 store.TicketStatus `json:"status_id"`
	ContactStatus          store.TicketStatus `json:"contact_status_id"`
	IPContactAccountID     int64              `json:"ip_contact_account_id"`
	IPContactReference     string             `json:"ip_contact_reference"`
	DomainContactAccountID int64              `json:"domain_contact_account_id"`
	DomainContactReference string             `json:"domain_contact_reference"`
	EventCount             int64              `json:"event_count"`
	CreatedAt              model.Time         `json:"created_at"`
}

// Summarize returns the summary of a ticket.
func Summarize(t store.Ticket) TicketSummary {
	return TicketSummary{
		ID: t.ID, IP: t.IP, Domain: t.Domain, Class: t.Class, Type: t.Type, Status: t.Status, ContactStatus: t.ContactStatus,
		IPContactAccountID: t.IPContact.AccountID, IPContactReference: t.IPContact.Reference,
		DomainContactAccountID: t.DomainContact.AccountID, DomainContactReference: t.DomainContact.Reference,
		EventCount: t.EventCount, CreatedAt: t.CreatedAt,
	}
}
