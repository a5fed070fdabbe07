package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// SystemAccountID is the account that owns the installation. A token of any
// other account reaches that account's tickets and nothing else.
const SystemAccountID = 1

// Scope is what a token may do.
type Scope string

// The scopes.
const (
	AdminScope  Scope = "admin"
	ReadScope   Scope = "read"
	ReportScope Scope = "report"
	LearnScope  Scope = "learn"
)

// Token is a credential for the APIs and the console. Only its hash is kept.
type Token struct {
	ID         int64      `db:"id,readonly" json:"id"`
	Name       string     `db:"name" json:"name"`
	Hash       string     `db:"hash" json:"-"`
	Scope      Scope      `db:"scope" json:"scope"`
	AccountID  int64      `db:"account_id" json:"account_id"`
	LastUsedAt model.Time `db:"last_used_at,readonly" json:"last_used_at"`
	CreatedAt  model.Time `db:"created_at" json:"created_at"`
}

// List lists tokens, newest first.
func (s TokenStore) List(ctx context.Context, search string, page Page) (Listing[Token], error) {
	return list[Token](ctx, s, "tokens", s.where().contains(search, "name", "scope"), newestFirst, page)
}

// Get returns one token.
func (s TokenStore) Get(ctx context.Context, id int64) (Token, error) {
	return byID[Token](ctx, s, "tokens", id)
}

// ByHash returns the token with this hash, unless its account is disabled.
func (s TokenStore) ByHash(ctx context.Context, hash string) (Token, error) {
	return one[Token](ctx, s, "SELECT tokens.* FROM tokens JOIN accounts ON accounts.id = account_id WHERE hash = ? AND NOT disabled", hash)
}

// Save adds or updates a token.
func (s TokenStore) Save(ctx context.Context, t *Token) error {
	return s.save(ctx, "tokens", &t.ID, t)
}

// Replace adds a token in the place of its account's tokens of that name.
func (s TokenStore) Replace(ctx context.Context, t *Token) error {
	if _, err := s.exec(ctx, "DELETE FROM tokens WHERE account_id = ? AND name = ?", t.AccountID, t.Name); err != nil {
		return err
	}
	return s.Save(ctx, t)
}

// Remove deletes a token.
func (s TokenStore) Remove(ctx context.Context, id int64) error {
	return s.remove(ctx, "tokens", id)
}

// Touch notes that a token was used.
func (s TokenStore) Touch(ctx context.Context, id int64, now model.Time) error {
	return s.inTx(ctx, func(tx *Store) error {
		_, err := tx.exec(ctx, "UPDATE tokens SET last_used_at = ? WHERE id = ?", now, id)
		return err
	})
}
