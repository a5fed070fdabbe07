package contacts

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/publicsuffix"

	"github.com/mailkeep/mailkeep/internal/abuse/vet"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// ContactInput describes a contact.
type ContactInput struct {
	Reference  input.Field[string] `field:"reference"`
	Name       input.Field[string] `field:"name"`
	Email      input.Field[string] `field:"email"`
	APIHost    input.Field[string] `field:"api_host"`
	Token      input.Field[string] `field:"token"`
	AutoNotify input.Field[bool]   `field:"auto_notify"`
	Enabled    input.Field[bool]   `field:"enabled"`
	AccountID  input.Field[int64]  `field:"account_id"`
	// NotificationMethods is how AbuseIO's clients set AutoNotify.
	NotificationMethods input.Field[[]string] `field:"notificationMethods"`
}

func contacts(db *store.Store, now func() time.Time) Table[store.Contact, ContactInput] {
	return Table[store.Contact, ContactInput]{
		View: View[store.Contact]{db: db.Contacts, list: store.ContactStore.List, get: store.ContactStore.Get},
		lock: db.Tickets,
		now:  now, object: "contact", uniqueField: "reference", write: writeContact, remove: removeContact,
	}
}

func writeContact(ctx context.Context, tx *store.Store, form *vet.Form, contact store.Contact, in ContactInput) (int64, error) {
	if form.Name("reference", in.Reference, model.AddressSize, &contact.Reference); contact.Reference == store.Undefined {
		form.Fault("reference", "%s is kept for tickets without an owner.", store.Undefined)
	}
	form.Name("name", in.Name, model.AddressSize, &contact.Name)
	form.Emails("email", in.Email, &contact.Email)
	form.URL("api_host", in.APIHost, &contact.APIHost)
	form.Line("token", in.Token, 255, &contact.Token)
	form.Link("account_id", in.AccountID, &contact.AccountID, exists(ctx, tx.Contacts.Account))
	vet.Require(form, "enabled", in.Enabled)
	contact.Enabled, contact.AutoNotify = in.Enabled.Or(contact.Enabled), in.AutoNotify.Or(contact.AutoNotify)
	if in.NotificationMethods.IsSet() {
		contact.AutoNotify = slices.Contains(in.NotificationMethods.Value, "Mail")
	}
	if err := form.Err(); err != nil {
		return 0, err
	}
	err := tx.Contacts.Save(ctx, &contact)
	return contact.ID, err
}

func removeContact(ctx context.Context, tx *store.Store, id int64) error {
	if used, err := tx.Contacts.InUse(ctx, id); err != nil {
		return err
	} else if used {
		return input.Invalid("id", "The contact still has domains or netblocks.")
	}
	return tx.Contacts.Remove(ctx, id)
}

// ContactsWith returns the contacts that have a mail address.
func (d *Directory) ContactsWith(ctx context.Context, address string) ([]store.Contact, error) {
	found, err := d.db.Contacts.KnownAs(ctx, model.Clip(address, model.AddressSize))
	return slices.DeleteFunc(found, func(c store.Contact) bool { return !c.Email.Has(address) }), err
}

// DomainInput describes a domain.
type DomainInput struct {
	Name      input.Field[string] `field:"name"`
	ContactID input.Field[int64]  `field:"contact_id"`
	Enabled   input.Field[bool]   `field:"enabled"`
}

func domains(db *store.Store, now func() time.Time) Table[store.Domain, DomainInput] {
	return Table[store.Domain, DomainInput]{
		View: View[store.Domain]{db: db.Contacts, list: store.ContactStore.Domains, get: store.ContactStore.Domain},
		lock: db.Tickets,
		now:  now, object: "domain", uniqueField: "name", write: writeDomain,
		remove: func(ctx context.Context, tx *store.Store, id int64) error { return tx.Contacts.RemoveDomain(ctx, id) },
	}
}

func writeDomain(ctx context.Context, tx *store.Store, form *vet.Form, domain store.Domain, in DomainInput) (int64, error) {
	vet.Require(form, "name", in.Name)
	form.Host("name", in.Name, &domain.Name)
	// An unknown top-level domain comes back as a suffix of one label that is not ICANN's.
	if suffix, icann := publicsuffix.PublicSuffix(domain.Name); !strings.Contains(domain.Name, ".") || !icann && !strings.Contains(suffix, ".") {
		form.Fault("name", "must be a domain under a known public suffix.")
	}
	form.Link("contact_id", in.ContactID, &domain.ContactID, exists(ctx, tx.Contacts.Get))
	domain.Enabled = in.Enabled.Or(domain.Enabled)
	if err := form.Err(); err != nil {
		return 0, err
	}
	err := tx.Contacts.SaveDomain(ctx, &domain)
	return domain.ID, err
}

// NetblockInput describes a netblock.
type NetblockInput struct {
	FirstIP     input.Field[string] `field:"first_ip"`
	LastIP      input.Field[string] `field:"last_ip"`
	Description input.Field[string] `field:"description"`
	ContactID   input.Field[int64]  `field:"contact_id"`
	Enabled     input.Field[bool]   `field:"enabled"`
}

func netblocks(db *store.Store, now func() time.Time) Table[store.Netblock, NetblockInput] {
	return Table[store.Netblock, NetblockInput]{
		View: View[store.Netblock]{db: db.Contacts, list: store.ContactStore.Netblocks, get: store.ContactStore.Netblock},
		lock: db.Tickets,
		now:  now, object: "netblock", uniqueField: "first_ip", write: writeNetblock,
		remove: func(ctx context.Context, tx *store.Store, id int64) error { return tx.Contacts.RemoveNetblock(ctx, id) },
	}
}

func writeNetblock(ctx context.Context, tx *store.Store, form *vet.Form, block store.Netblock, in NetblockInput) (int64, error) {
	vet.Require(form, "first_ip", in.FirstIP)
	vet.Require(form, "last_ip", in.LastIP)
	form.IP("first_ip", in.FirstIP, &block.FirstIP)
	form.IP("last_ip", in.LastIP, &block.LastIP)
	first, _ := netip.ParseAddr(block.FirstIP) // the form has noted one that does not parse
	last, _ := netip.ParseAddr(block.LastIP)
	switch {
	case !first.IsValid() || !last.IsValid():
	case first.Is4() != last.Is4():
		form.Fault("last_ip", "must be of the same IP version as the first ip.")
	case last.Less(first):
		form.Fault("last_ip", "may not come before the first ip.")
	}
	vet.Require(form, "description", in.Description)
	form.Text("description", in.Description, 1000, &block.Description)
	form.Link("contact_id", in.ContactID, &block.ContactID, exists(ctx, tx.Contacts.Get))
	vet.Require(form, "enabled", in.Enabled)
	block.Enabled = in.Enabled.Or(block.Enabled)
	if err := form.Err(); err != nil {
		return 0, err
	}
	err := tx.Contacts.SaveNetblock(ctx, &block)
	return block.ID, err
}

// NetblockAround returns the most specific enabled netblock that holds an address.
func (d *Directory) NetblockAround(ctx context.Context, address string) (store.Netblock, error) {
	ip, err := netip.ParseAddr(address)
	if err != nil {
		return store.Netblock{}, input.Invalid("ip", "The ip must be a valid IP address.")
	}
	return d.db.Contacts.NetblockAround(ctx, ip)
}
