package desk

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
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

// apply validates the input and changes t, of whose contacts only those of the given sides.
func (in TicketInput) apply(ctx context.Context, tx *store.Store, t *store.Ticket, sides []store.Side) error {
	problems, isNew := &input.Problems{}, t.ID == 0
	problems.IP("ip", in.IP, isNew, &t.IP)
	problems.Host("domain", in.Domain, &t.Domain)
	problems.RequiredLine("class_id", in.Class, 100, &t.Class)
	input.RequiredChoice(problems, "type_id", in.Type, &t.Type, Types()...)
	input.RequiredChoice(problems, "status_id", in.Status, &t.Status, Statuses()...)
	if in.ContactStatus.IsSet() {
		status := store.TicketStatus(in.ContactStatus.Value)
		t.ContactStatus = input.OneOf(problems, "contact_status_id", status, store.TicketOpen, store.TicketResolved, store.TicketIgnored)
	}
	problems.Count("last_notify_count", in.LastNotifyCount, isNew, &t.LastNotifyCount)
	problems.Count("last_notify_timestamp", in.LastNotifyTimestamp, isNew, &t.LastNotifyTimestamp)
	for _, side := range sides {
		if err := in.contact(side).applyTo(ctx, tx, problems, t, side); err != nil {
			return err
		}
	}
	in.RemoteInput.apply(problems, &t.Remote)
	return problems.Err()
}

func (in TicketInput) contact(side store.Side) contactInput {
	if side == store.DomainSide {
		return contactInput(in.DomainContactInput)
	}
	return contactInput(in.IPContactInput)
}

// contactInput describes either contact.
type contactInput IPContactInput

func (in contactInput) applyTo(ctx context.Context, tx *store.Store, problems *input.Problems, t *store.Ticket, side store.Side) error {
	contact, prefix, isNew := t.Contact(side), string(side)+"_contact_", t.ID == 0
	problems.RequiredLine(prefix+"reference", in.Reference, model.AddressSize, &contact.Reference)
	problems.RequiredLine(prefix+"name", in.Name, model.AddressSize, &contact.Name)
	problems.Emails(prefix+"email", in.Email, (*string)(&contact.Email))
	problems.URL(prefix+"api_host", in.APIHost, &contact.APIHost)
	input.Require(problems, prefix+"auto_notify", in.AutoNotify, isNew)
	contact.AutoNotify = in.AutoNotify.Or(contact.AutoNotify)
	problems.Count(prefix+"notified_count", in.NotifiedCount, isNew, &contact.NotifiedCount)
	return contacts.RequireRow(ctx, problems, prefix+"account_id", in.AccountID, &contact.AccountID, tx.Contacts.Account)
}

// matches reports whether the input would leave a contact as it is.
func (in contactInput) matches(c store.TicketContact) bool {
	return same(in.AccountID, c.AccountID) && same(in.Reference, c.Reference) && same(in.Name, c.Name) &&
		same(in.Email, string(c.Email)) && same(in.APIHost, c.APIHost) &&
		same(in.AutoNotify, c.AutoNotify) && same(in.NotifiedCount, c.NotifiedCount)
}

func same[T comparable](in input.Field[T], value T) bool { return !in.Given || in.Value == value }
