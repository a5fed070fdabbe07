package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Brand is the name under which an account writes to its customers.
type Brand struct {
	ID          int64      `db:"id,readonly" json:"id"`
	Name        string     `db:"name" json:"name"`
	CompanyName string     `db:"company_name" json:"company_name"`
	CreatedAt   model.Time `db:"created_at" json:"created_at"`
}

// Account is the installation's owner, or a reseller with contacts and tickets of its own.
type Account struct {
	ID          int64  `db:"id,readonly" json:"id"`
	Name        string `db:"name" json:"name"`
	Description string `db:"description" json:"description"`
	BrandID     int64  `db:"brand_id" json:"brand_id"`
	Disabled    bool   `db:"disabled" json:"disabled"`
}

// User is a member of an account. Nobody signs in as one: tokens do that.
type User struct {
	ID        int64  `db:"id,readonly" json:"id"`
	FirstName string `db:"first_name" json:"first_name"`
	LastName  string `db:"last_name" json:"last_name"`
	Email     string `db:"email" json:"email"`
	AccountID int64  `db:"account_id" json:"account_id"`
	Locale    string `db:"locale" json:"locale"`
	Disabled  bool   `db:"disabled" json:"disabled"`
}

// Brands lists brands, oldest first.
func (s ContactStore) Brands(ctx context.Context, search string, page Page) (Listing[Brand], error) {
	return list[Brand](ctx, s, "brands", s.where().contains(search, "name", "company_name"), oldestFirst, page)
}

// Brand returns one brand.
func (s ContactStore) Brand(ctx context.Context, id int64) (Brand, error) {
	return byID[Brand](ctx, s, "brands", id)
}

// BrandOf returns the brand of an account.
func (s ContactStore) BrandOf(ctx context.Context, accountID int64) (Brand, error) {
	return one[Brand](ctx, s, "SELECT brands.* FROM brands JOIN accounts ON brand_id = brands.id WHERE accounts.id = ?", accountID)
}

// BrandInUse reports whether an account has this brand.
func (s ContactStore) BrandInUse(ctx context.Context, id int64) (bool, error) {
	accounts, err := s.count(ctx, "accounts", s.where().add("brand_id = ?", id))
	return accounts > 0, err
}

// SaveBrand adds or updates a brand.
func (s ContactStore) SaveBrand(ctx context.Context, b *Brand) error {
	return s.save(ctx, "brands", &b.ID, b)
}

// RemoveBrand deletes a brand.
func (s ContactStore) RemoveBrand(ctx context.Context, id int64) error {
	return s.remove(ctx, "brands", id)
}

// Accounts lists accounts, oldest first.
func (s ContactStore) Accounts(ctx context.Context, search string, page Page) (Listing[Account], error) {
	return list[Account](ctx, s, "accounts", s.where().contains(search, "name", "description"), oldestFirst, page)
}

// Account returns one account.
func (s ContactStore) Account(ctx context.Context, id int64) (Account, error) {
	return byID[Account](ctx, s, "accounts", id)
}

// SaveAccount adds or updates an account.
func (s ContactStore) SaveAccount(ctx context.Context, a *Account) error {
	return s.save(ctx, "accounts", &a.ID, a)
}

// RemoveAccount deletes an account and its tokens. Its contacts and tickets
// pass to the system account.
func (s ContactStore) RemoveAccount(ctx context.Context, id int64) error {
	if _, err := s.exec(ctx, "UPDATE contacts SET account_id = ? WHERE account_id = ?", SystemAccountID, id); err != nil {
		return err
	}
	if err := TicketStore(s).passToSystem(ctx, id); err != nil {
		return err
	}
	if _, err := s.exec(ctx, "DELETE FROM tokens WHERE account_id = ?", id); err != nil {
		return err
	}
	return s.remove(ctx, "accounts", id)
}

// Users lists users, oldest first.
func (s ContactStore) Users(ctx context.Context, search string, page Page) (Listing[User], error) {
	return list[User](ctx, s, "users", s.where().contains(search, "first_name", "last_name", "email"), oldestFirst, page)
}

// User returns one user.
func (s ContactStore) User(ctx context.Context, id int64) (User, error) {
	return byID[User](ctx, s, "users", id)
}
