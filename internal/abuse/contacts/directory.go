// Package contacts keeps who is who for the abuse desk: accounts with their
// brands, and contacts with their domains and netblocks.
//
// An operation that changes something takes the actor, checks their rights and
// writes the audit log. Whether an actor may read is for the caller to check.
package contacts

import (
	"context"
	"errors"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Directory holds a Table for each kind of row.
type Directory struct {
	Accounts  Table[store.Account, AccountInput]
	Brands    Table[store.Brand, BrandInput]
	Contacts  Table[store.Contact, ContactInput]
	Domains   Table[store.Domain, DomainInput]
	Netblocks Table[store.Netblock, NetblockInput]
	Users     View[store.User]

	db *store.Store
}

// New returns the directory in db.
func New(db *store.Store, now func() time.Time) *Directory {
	return &Directory{
		Accounts: accounts(db, now), Brands: brands(db, now),
		Contacts: contacts(db, now), Domains: domains(db, now), Netblocks: netblocks(db, now),
		Users: View[store.User]{db: db.Contacts, list: store.ContactStore.Users, get: store.ContactStore.User},
		db:    db,
	}
}

// View reads one kind of row.
type View[Row any] struct {
	db   store.ContactStore
	list func(store.ContactStore, context.Context, string, store.Page) (store.Listing[Row], error)
	get  func(store.ContactStore, context.Context, int64) (Row, error)
}

// List returns a page of rows, oldest first.
func (v View[Row]) List(ctx context.Context, q input.Search, page store.Page) (store.Listing[Row], error) {
	return v.list(v.db, ctx, q.Text(), page)
}

// Get returns one row.
func (v View[Row]) Get(ctx context.Context, id int64) (Row, error) { return v.get(v.db, ctx, id) }

// Table reads and changes one kind of row.
type Table[Row, Input any] struct {
	View[Row]
	lock   store.TicketStore // contacts change under the lock of the desk
	now    func() time.Time
	object string // in the audit log
	// uniqueField is blamed when a row is the twin of another.
	uniqueField string
	// write applies the input to a row and, if it finds no problems, stores it and returns its id.
	write  func(ctx context.Context, tx *store.Store, problems *input.Problems, row Row, in Input) (int64, error)
	remove func(ctx context.Context, tx *store.Store, id int64) error
}

// Create adds a row.
func (t Table[Row, Input]) Create(ctx context.Context, actor access.Actor, in Input) (created Row, err error) {
	err = t.change(ctx, actor, func(tx *store.Store) (access.Change, error) {
		var blank Row
		id, err := t.write(ctx, tx, &input.Problems{}, blank, in)
		if err == nil {
			created, err = t.get(tx.Contacts, ctx, id)
		}
		return access.Change{Action: "create", ID: id, Details: audited(created)}, err
	})
	return created, err
}

// Update changes the fields that the input has.
func (t Table[Row, Input]) Update(ctx context.Context, actor access.Actor, id int64, in Input) (after Row, err error) {
	err = t.change(ctx, actor, func(tx *store.Store) (access.Change, error) {
		before, err := t.get(tx.Contacts, ctx, id)
		if err == nil {
			_, err = t.write(ctx, tx, &input.Problems{}, before, in)
		}
		if err == nil {
			after, err = t.get(tx.Contacts, ctx, id)
		}
		return access.Change{Action: "update", ID: id, Details: access.Update[any]{Before: audited(before), After: audited(after)}}, err
	})
	return after, err
}

// Delete removes a row and returns it.
func (t Table[Row, Input]) Delete(ctx context.Context, actor access.Actor, id int64) (deleted Row, err error) {
	err = t.change(ctx, actor, func(tx *store.Store) (_ access.Change, err error) {
		if deleted, err = t.get(tx.Contacts, ctx, id); err == nil {
			err = t.remove(ctx, tx, id)
		}
		return access.Change{Action: "delete", ID: id, Details: audited(deleted)}, err
	})
	return deleted, err
}

func (t Table[Row, Input]) change(ctx context.Context, actor access.Actor, work func(tx *store.Store) (access.Change, error)) error {
	if err := actor.MayWrite(); err != nil {
		return err
	}
	return t.lock.Change(ctx, func(tx *store.Store) error {
		change, err := work(tx)
		if errors.Is(err, store.ErrDuplicate) {
			return input.Taken(t.uniqueField)
		} else if err != nil {
			return err
		}
		change.Object = t.object
		return actor.Audit(ctx, tx, t.now(), change)
	})
}

// audited leaves out a row's contact, whose personal data is logged under the
// contact alone, where anonymizing finds it.
func audited(row any) any {
	switch row := row.(type) {
	case store.Domain:
		row.Contact = store.Contact{}
		return row
	case store.Netblock:
		row.Contact = store.Contact{}
		return row
	}
	return row
}
