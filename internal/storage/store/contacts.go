package store

import (
	"context"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
)

// Contact is a customer: whoever answers for a login, a domain or a netblock.
type Contact struct {
	ID        int64  `db:"id,readonly" json:"id"`
	Reference string `db:"reference" json:"reference"`
	Name      string `db:"name" json:"name"`
	Email     Emails `db:"email" json:"email"`
	// APIHost and Token lead to the contact's own abuse desk, if it has one.
	APIHost    string `db:"api_host" json:"api_host"`
	Token      string `db:"token" json:"-"`
	AutoNotify bool   `db:"auto_notify" json:"auto_notify"`
	Enabled    bool   `db:"enabled" json:"enabled"`
	AccountID  int64  `db:"account_id" json:"account_id"`
}

// Delegates reports whether the contact's incidents are passed to its own desk.
func (c Contact) Delegates() bool { return c.Enabled && c.APIHost != "" && c.Token != "" }

// Emails is mail addresses, separated by commas.
type Emails string

// List returns the addresses.
func (e Emails) List() []string {
	return strings.Fields(strings.ReplaceAll(string(e), ",", " "))
}

// Has reports whether address is one of them, in any letter case.
func (e Emails) Has(address string) bool {
	return slices.ContainsFunc(e.List(), func(own string) bool { return strings.EqualFold(own, address) })
}

// Domain gives a domain name to a contact.
type Domain struct {
	ID        int64   `db:"id,readonly" json:"id"`
	Name      string  `db:"name" json:"name"`
	ContactID int64   `db:"contact_id" json:"contact_id"`
	Contact   Contact `db:"-" json:"contact,omitzero"`
	Enabled   bool    `db:"enabled" json:"enabled"`
}

// Netblock gives a range of addresses to a contact.
type Netblock struct {
	ID          int64   `db:"id,readonly" json:"id"`
	FirstIP     string  `db:"first_ip" json:"first_ip"`
	LastIP      string  `db:"last_ip" json:"last_ip"`
	FirstKey    string  `db:"first_key" json:"-"` // the keys are set by SaveNetblock
	LastKey     string  `db:"last_key" json:"-"`
	Description string  `db:"description" json:"description"`
	ContactID   int64   `db:"contact_id" json:"contact_id"`
	Contact     Contact `db:"-" json:"contact,omitzero"`
	Enabled     bool    `db:"enabled" json:"enabled"`
}

// List lists contacts, oldest first.
func (s ContactStore) List(ctx context.Context, search string, page Page) (Listing[Contact], error) {
	return list[Contact](ctx, s, "contacts", s.where().contains(search, "reference", "name", "email"), oldestFirst, page)
}

// Get returns one contact.
func (s ContactStore) Get(ctx context.Context, id int64) (Contact, error) {
	return byID[Contact](ctx, s, "contacts", id)
}

// ByReference returns the contact with this reference.
func (s ContactStore) ByReference(ctx context.Context, reference string) (Contact, error) {
	w := s.where().compare("reference", "=", reference)
	return one[Contact](ctx, s, "SELECT * FROM contacts"+w.String(), w.args...)
}

// KnownAs returns the contacts that have a mail address, or have it as their reference.
func (s ContactStore) KnownAs(ctx context.Context, address string) ([]Contact, error) {
	w := s.where().contains(address, "email", "reference")
	similar, err := all[Contact](ctx, s, "SELECT * FROM contacts"+w.String()+" ORDER BY id", w.args...)
	return slices.DeleteFunc(similar, func(c Contact) bool { return !c.Email.Has(address) && !strings.EqualFold(c.Reference, address) }), err
}

// InUse reports whether a contact has domains or netblocks.
func (s ContactStore) InUse(ctx context.Context, id int64) (bool, error) {
	return one[bool](ctx, s, "SELECT EXISTS (SELECT 1 FROM domains WHERE contact_id = ?) OR EXISTS (SELECT 1 FROM netblocks WHERE contact_id = ?)", id, id)
}

// Save adds or updates a contact.
func (s ContactStore) Save(ctx context.Context, c *Contact) error {
	return s.save(ctx, "contacts", &c.ID, c)
}

// Remove deletes a contact.
func (s ContactStore) Remove(ctx context.Context, id int64) error {
	return s.remove(ctx, "contacts", id)
}

// owned is a pointer to a row that belongs to a contact.
type owned[T any] interface {
	*T
	owner() (id int64, contact *Contact)
}

func (d *Domain) owner() (int64, *Contact)   { return d.ContactID, &d.Contact }
func (n *Netblock) owner() (int64, *Contact) { return n.ContactID, &n.Contact }

func oneOwned[T any, P owned[T]](ctx context.Context, s ContactStore, query string, args ...any) (T, error) {
	row, err := one[T](ctx, s, query, args...)
	if err == nil {
		id, contact := P(&row).owner()
		*contact, err = s.Get(ctx, id)
	}
	return row, err
}

func listOwned[T any, P owned[T]](ctx context.Context, s ContactStore, table string, w *where, page Page) (Listing[T], error) {
	listing, err := list[T](ctx, s, table, w, oldestFirst, page)
	if err != nil {
		return listing, err
	}
	ids := make([]int64, len(listing.Rows))
	for i := range listing.Rows {
		ids[i], _ = P(&listing.Rows[i]).owner()
	}
	contacts, err := byKeys[Contact](ctx, s, "contacts", "id", ids)
	known := make(map[int64]Contact, len(contacts))
	for _, contact := range contacts {
		known[contact.ID] = contact
	}
	for i := range listing.Rows {
		id, contact := P(&listing.Rows[i]).owner()
		*contact = known[id]
	}
	return listing, err
}

// The names by which a search finds the contact of a row in table.
func ownerNames(table string) []string {
	of := " FROM contacts WHERE contacts.id = " + table + ".contact_id)"
	return []string{"(SELECT contacts.reference" + of, "(SELECT contacts.name" + of}
}

// Domains lists domains with their contacts, oldest first.
func (s ContactStore) Domains(ctx context.Context, search string, page Page) (Listing[Domain], error) {
	return listOwned[Domain](ctx, s, "domains", s.where().contains(search, append(ownerNames("domains"), "name")...), page)
}

// Domain returns one domain with its contact.
func (s ContactStore) Domain(ctx context.Context, id int64) (Domain, error) {
	return oneOwned[Domain](ctx, s, "SELECT * FROM domains WHERE id = ?", id)
}

// DomainNamed returns the enabled domain of exactly this name.
func (s ContactStore) DomainNamed(ctx context.Context, name string) (Domain, error) {
	return oneOwned[Domain](ctx, s, "SELECT * FROM domains WHERE name = ? AND enabled", name)
}

// SaveDomain adds or updates a domain.
func (s ContactStore) SaveDomain(ctx context.Context, d *Domain) error {
	return s.save(ctx, "domains", &d.ID, d)
}

// RemoveDomain deletes a domain.
func (s ContactStore) RemoveDomain(ctx context.Context, id int64) error {
	return s.remove(ctx, "domains", id)
}

// Netblocks lists netblocks with their contacts, oldest first. A search for an
// address finds the blocks around it.
func (s ContactStore) Netblocks(ctx context.Context, search string, page Page) (Listing[Netblock], error) {
	w := s.where()
	if ip, err := netip.ParseAddr(search); err == nil {
		w.add("? BETWEEN first_key AND last_key", addressKey(ip))
	} else {
		w.contains(search, append(ownerNames("netblocks"), "first_ip", "last_ip", "description")...)
	}
	return listOwned[Netblock](ctx, s, "netblocks", w, page)
}

// Netblock returns one netblock with its contact.
func (s ContactStore) Netblock(ctx context.Context, id int64) (Netblock, error) {
	return oneOwned[Netblock](ctx, s, "SELECT * FROM netblocks WHERE id = ?", id)
}

// NetblockAround returns the most specific enabled netblock that holds an address.
func (s ContactStore) NetblockAround(ctx context.Context, ip netip.Addr) (Netblock, error) {
	key := addressKey(ip)
	return oneOwned[Netblock](ctx, s, "SELECT * FROM netblocks WHERE first_key <= ? AND last_key >= ? AND enabled ORDER BY first_key DESC, last_key LIMIT 1", key, key)
}

// SaveNetblock adds or updates a netblock.
func (s ContactStore) SaveNetblock(ctx context.Context, n *Netblock) error {
	first, err := netip.ParseAddr(n.FirstIP)
	if err != nil {
		return err
	}
	last, err := netip.ParseAddr(n.LastIP)
	if err != nil {
		return err
	}
	n.FirstKey, n.LastKey = addressKey(first), addressKey(last)
	return s.save(ctx, "netblocks", &n.ID, n)
}

// RemoveNetblock deletes a netblock.
func (s ContactStore) RemoveNetblock(ctx context.Context, id int64) error {
	return s.remove(ctx, "netblocks", id)
}

// addressKey sorts as addresses do, and keeps the two families apart.
func addressKey(ip netip.Addr) string {
	if ip = ip.Unmap(); ip.Is4() {
		return "4" + hex.EncodeToString(ip.AsSlice())
	}
	return "6" + hex.EncodeToString(ip.AsSlice())
}
