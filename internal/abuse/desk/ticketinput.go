package desk

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/abuse/vet"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// TicketInput describes a ticket.
type TicketInput struct {
	IP                  input.Field[string] `field:"ip"`
	Domain              input.Field[string] `field:"domain"`
	Class               input.Field[string] `field:"class_id"`
	Type                input.Field[string] `field:"type_id"`
	Status              input.Field[string] `field:"status_id"`
	ContactStatus       input.Field[string] `field:"contact_status_id"`
	LastNotifyCount     input.Field[int64]  `field:"last_notify_count"`
	LastNotifyTimestamp input.Field[int64]  `field:"last_notify_timestamp"`
	IPContactInput
	DomainContactInput
	RemoteInput
}

// IPContactInput describes a ticket's IP contact.
type IPContactInput struct {
	AccountID     input.Field[int64]  `field:"ip_contact_account_id"`
	Reference     input.Field[string] `field:"ip_contact_reference"`
	Name          input.Field[string] `field:"ip_contact_name"`
	Email         input.Field[string] `field:"ip_contact_email"`
	APIHost       input.Field[string] `field:"ip_contact_api_host"`
	AutoNotify    input.Field[bool]   `field:"ip_contact_auto_notify"`
	NotifiedCount input.Field[int64]  `field:"ip_contact_notified_count"`
}

// DomainContactInput describes a ticket's domain contact.
type DomainContactInput struct {
	AccountID     input.Field[int64]  `field:"domain_contact_account_id"`
	Reference     input.Field[string] `field:"domain_contact_reference"`
	Name          input.Field[string] `field:"domain_contact_name"`
	Email         input.Field[string] `field:"domain_contact_email"`
	APIHost       input.Field[string] `field:"domain_contact_api_host"`
	AutoNotify    input.Field[bool]   `field:"domain_contact_auto_notify"`
	NotifiedCount input.Field[int64]  `field:"domain_contact_notified_count"`
}

func (in TicketInput) apply(ctx context.Context, tx *store.Store, form *vet.Form, t *store.Ticket) error {
	if form.New {
		vet.Require(form, "ip", in.IP)
	}
	form.IP("ip", in.IP, &t.IP)
	form.Host("domain", in.Domain, &t.Domain)
	form.Name("class_id", in.Class, 100, &t.Class)
	vet.Require(form, "type_id", in.Type)
	vet.Choice(form, "type_id", in.Type, &t.Type, Types()...)
	vet.Require(form, "status_id", in.Status)
	vet.Choice(form, "status_id", in.Status, &t.Status, Statuses()...)
	vet.Choice(form, "contact_status_id", in.ContactStatus, &t.ContactStatus, store.TicketOpen, store.TicketResolved, store.TicketIgnored)
	form.Count("last_notify_count", in.LastNotifyCount, &t.LastNotifyCount)
	form.Count("last_notify_timestamp", in.LastNotifyTimestamp, &t.LastNotifyTimestamp)
	applyContact(ctx, tx, form, in.IPContactInput, t, store.IPSide)
	applyContact(ctx, tx, form, IPContactInput(in.DomainContactInput), t, store.DomainSide)
	in.RemoteInput.apply(form, &t.Remote)
	return form.Err()
}

func applyContact(ctx context.Context, tx *store.Store, form *vet.Form, in IPContactInput, t *store.Ticket, side store.Side) {
	contact, prefix := t.Contact(side), string(side)+"_contact_"
	form.Link(prefix+"account_id", in.AccountID, &contact.AccountID, func(id int64) error {
		_, err := tx.Contacts.Account(ctx, id)
		return err
	})
	form.Name(prefix+"reference", in.Reference, model.AddressSize, &contact.Reference)
	form.Name(prefix+"name", in.Name, model.AddressSize, &contact.Name)
	form.Emails(prefix+"email", in.Email, &contact.Email)
	form.URL(prefix+"api_host", in.APIHost, &contact.APIHost)
	vet.Require(form, prefix+"auto_notify", in.AutoNotify)
	contact.AutoNotify = in.AutoNotify.Or(contact.AutoNotify)
	form.Count(prefix+"notified_count", in.NotifiedCount, &contact.NotifiedCount)
}
