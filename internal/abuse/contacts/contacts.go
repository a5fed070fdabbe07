package contacts

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/publicsuffix"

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

func writeContact(ctx context.Context, tx *store.Store, problems *input.Problems, contact store.Contact, in ContactInput) (int64, error) {
	problems.RequiredLine("reference", in.Reference, model.AddressSize, &contact.Reference)
	if contact.Reference == store.Undefined {
		problems.Refuse("reference", "%s is kept for tickets without an owner", store.Undefined)
	}
	problems.RequiredLine("name", in.Name, model.AddressSize, &contact.Name)
	problems.Emails("email", in.Email, (*string)(&contact.Email))
	problems.URL("api_host", in.APIHost, &contact.APIHost)
	problems.Line("token", in.Token, 255, &contact.Token)
	if err := RequireRow(ctx, problems, "account_id", in.AccountID, &contact.AccountID, tx.Contacts.Account); err != nil {
		return 0, err
	}
	input.Require(problems, "enabled", in.Enabled, contact.ID == 0)
	contact.Enabled, contact.AutoNotify = in.Enabled.Or(contact.Enabled), in.AutoNotify.Or(contact.AutoNotify)
	if in.NotificationMethods.IsSet() {
		contact.AutoNotify = slices.Contains(in.NotificationMethods.Value, "Mail")
	}
	if err := problems.Err(); err != nil {
		return 0, err
	}
	err := tx.Contacts.Save(ctx, &contact)
	return contact.ID, err
}

func removeContact(ctx context.Context, tx *store.Store, id int64) error {
	if used, err := tx.Contacts.InUse(ctx, id); err != nil {
		return err
	} else if used {
		return input.Invalid("id", "the contact still has domains or netblocks")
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

// isPublicDomain counts the names under .example too, so that a manual's examples can be tried.
func isPublicDomain(name string) bool {
	// An unknown top-level domain comes back as a suffix of one label that is not ICANN's.
	suffix, icann := publicsuffix.PublicSuffix(name)
	return strings.Contains(name, ".") && (icann || strings.Contains(suffix, ".") || suffix == "example")
}

func writeDomain(ctx context.Context, tx *store.Store, problems *input.Problems, domain store.Domain, in DomainInput) (int64, error) {
	input.Require(problems, "name", in.Name, domain.ID == 0)
	problems.Host("name", in.Name, &domain.Name)
	if !isPublicDomain(domain.Name) {
		problems.Refuse("name", "must be a domain under a known public suffix")
	}
	if err := RequireRow(ctx, problems, "contact_id", in.ContactID, &domain.ContactID, tx.Contacts.Get); err != nil {
		return 0, err
	}
	domain.Enabled = in.Enabled.Or(domain.Enabled)
	if err := problems.Err(); err != nil {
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

func writeNetblock(ctx context.Context, tx *store.Store, problems *input.Problems, block store.Netblock, in NetblockInput) (int64, error) {
	isNew := block.ID == 0
	problems.IP("first_ip", in.FirstIP, isNew, &block.FirstIP)
	problems.IP("last_ip", in.LastIP, isNew, &block.LastIP)
	first, _ := netip.ParseAddr(block.FirstIP) // one that does not parse is noted already
	last, _ := netip.ParseAddr(block.LastIP)
	switch {
	case !first.IsValid() || !last.IsValid():
	case first.Is4() != last.Is4():
		problems.Refuse("last_ip", "must be of the same IP version as the first ip")
	case last.Less(first):
		problems.Refuse("last_ip", "may not come before the first ip")
	}
	input.Require(problems, "description", in.Description, isNew)
	problems.Text("description", in.Description, 1000, &block.Description)
	if err := RequireRow(ctx, problems, "contact_id", in.ContactID, &block.ContactID, tx.Contacts.Get); err != nil {
		return 0, err
	}
	input.Require(problems, "enabled", in.Enabled, isNew)
	block.Enabled = in.Enabled.Or(block.Enabled)
	if err := problems.Err(); err != nil {
		return 0, err
	}
	err := tx.Contacts.SaveNetblock(ctx, &block)
	return block.ID, err
}

// NetblockAround returns the most specific enabled netblock that holds an address.
func (d *Directory) NetblockAround(ctx context.Context, address string) (store.Netblock, error) {
	ip, err := netip.ParseAddr(address)
	if err != nil {
		return store.Netblock{}, input.Invalid("ip", "ip must be a valid IP address")
	}
	return d.db.Contacts.NetblockAround(ctx, ip)
}
