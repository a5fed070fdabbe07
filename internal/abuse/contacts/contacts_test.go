package contacts_test

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

// writer creates a row from a form or, given an id, updates one.
type writer func(ctx context.Context, id int64, form string) error

func writerOf[Row, Input any](table contacts.Table[Row, Input]) writer {
	return func(ctx context.Context, id int64, form string) error {
		values, queryErr := url.ParseQuery(form)
		in, err := input.As[Input](input.Form(values))
		switch err = cmp.Or(queryErr, err); {
		case err != nil:
		case id == 0:
			_, err = table.Create(ctx, access.Local("test"), in)
		default:
			_, err = table.Update(ctx, access.Local("test"), id, in)
		}
		return err
	}
}

// newDirectory has contact 1, with the netblocks 192.0.2.0/24 and, within it, 192.0.2.16/28.
func newDirectory(t *testing.T) *contacts.Directory {
	d := contacts.New(storetest.SQLite(t), time.Now)
	expect.NoError(t, writerOf(d.Contacts)(t.Context(), 0, "reference=c-1&name=Sales&email=sales@example.com&enabled=1&account_id=1"))
	for _, ends := range []string{"first_ip=192.0.2.0&last_ip=192.0.2.255", "first_ip=192.0.2.16&last_ip=192.0.2.31"} {
		expect.NoError(t, writerOf(d.Netblocks)(t.Context(), 0, ends+"&description=Servers&contact_id=1&enabled=1"))
	}
	return d
}

func TestValidation(t *testing.T) {
	d := newDirectory(t)
	account, contact, domain, netblock := writerOf(d.Accounts), writerOf(d.Contacts), writerOf(d.Domains), writerOf(d.Netblocks)
	for _, c := range []struct {
		write      writer
		id         int64
		form, want string
	}{
		{account, 0, "", "name is required; disabled is required; brand_id is required"},
		{account, 1, "disabled=1", "disabled cannot be set for the system account"},
		{account, 1, "token=short", "token must be at least 16 characters, without spaces"},
		{account, 1, "brand_id=9", "brand_id names nothing that exists"},
		{contact, 0, "reference=c-1&name=Twin&enabled=1&account_id=1", "reference has already been taken"},
		{contact, 1, "reference=UNDEF", "reference UNDEF is kept for tickets without an owner"},
		{contact, 1, "name=+", "name is required"},
		{contact, 1, "name=two%0Alines", "name may not hold line breaks or other control characters"},
		{contact, 1, "name=" + strings.Repeat("é", 321), "name has 321 characters, and may have 320"},
		{contact, 1, "email=a@example.com,junk", "email must be a valid email address, or several separated by commas"},
		{contact, 1, "api_host=https://u:p@desk.example/", "api_host may not hold a user or a password, since replies show it"},
		{contact, 1, "email=a@example.com,+b@example.com", ""},
		{domain, 0, "name=localhost&contact_id=1", "name must be a domain under a known public suffix"},
		{domain, 0, "name=shop.invalid&contact_id=1", "name must be a domain under a known public suffix"},
		{domain, 0, "name=shop.example&contact_id=1", ""},
		{domain, 0, "name=B%C3%BCcher.com&contact_id=1", ""},
		{domain, 0, "name=xn--bcher-kva.com&contact_id=1", "name has already been taken"},
		{netblock, 1, "first_ip=", "first_ip is required"},
		{netblock, 1, "last_ip=2001:db8::1", "last_ip must be of the same IP version as the first ip"},
		{netblock, 1, "last_ip=192.0.1.1", "last_ip may not come before the first ip"},
	} {
		got := ""
		if err := c.write(t.Context(), c.id, c.form); err != nil {
			got = err.Error()
		}
		expect.Equal(t, c.form, got, c.want)
	}
}

func TestTheMostSpecificNetblockOwnsAnAddress(t *testing.T) {
	d := newDirectory(t)
	for address, want := range map[string]int64{"192.0.2.15": 1, "192.0.2.16": 2, "192.0.2.31": 2, "192.0.2.32": 1, "192.0.3.0": 0} {
		block, err := d.NetblockAround(t.Context(), address)
		expect.Equal(t, address+" has no netblock", errors.Is(err, store.ErrNotFound), want == 0)
		expect.Equal(t, address, block.ID, want)
	}
}

func TestRefusedDeletions(t *testing.T) {
	d, admin := newDirectory(t), access.Local("test")
	_, err := d.Accounts.Delete(t.Context(), admin, store.SystemAccountID)
	expect.Equal(t, "the system account stays", errors.Is(err, contacts.ErrSystemAccount), true)
	_, err = d.Brands.Delete(t.Context(), admin, 1)
	expect.Equal(t, "a brand in use stays", errors.Is(err, contacts.ErrBrandInUse), true)
	_, err = d.Contacts.Delete(t.Context(), admin, 1)
	expect.Equal(t, "a contact with netblocks stays", input.ProblemsIn(err) != nil, true)
	_, err = d.Netblocks.Delete(t.Context(), access.Actor{Scope: store.AdminScope, AccountID: 2}, 1)
	expect.Equal(t, "a reseller is refused", errors.Is(err, access.ErrForbidden), true)
}
