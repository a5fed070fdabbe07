package access

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Tokens issues and revokes tokens.
type Tokens struct {
	DB  *store.Store
	Now func() time.Time
}

// TokenInput describes a new token.
type TokenInput struct {
	Name      input.Field[string]      `field:"name"`
	Scope     input.Field[store.Scope] `field:"scope"`
	AccountID input.Field[int64]       `field:"account_id"`
}

// Issued is a new token with its secret, which is not kept.
type Issued struct {
	store.Token
	Secret string `json:"token"`
}

// Create issues a token. Its scope is read unless another is given.
func (t Tokens) Create(ctx context.Context, actor Actor, in TokenInput) (Issued, error) {
	if err := actor.MayWrite(); err != nil {
		return Issued{}, err
	}
	var problems input.Problems
	secret := "mk_" + strings.ToLower(rand.Text())
	token := store.Token{
		Name:      strings.TrimSpace(in.Name.Value),
		Hash:      Hash(secret),
		Scope:     input.OneOf(&problems, "scope", in.Scope.Or(store.ReadScope), store.AdminScope, store.ReadScope, store.ReportScope, store.LearnScope),
		AccountID: in.AccountID.Or(store.SystemAccountID),
		CreatedAt: model.At(t.Now()),
	}
	if token.Name == "" {
		problems.Add("name", "name is required")
	}
	problems.MaxLength("name", token.Name, 100)
	if err := problems.Err(); err != nil {
		return Issued{}, err
	}
	err := t.DB.Tx(ctx, func(tx *store.Store) error {
		token.ID = 0
		if _, err := tx.Contacts.Account(ctx, token.AccountID); errors.Is(err, store.ErrNotFound) {
			return input.Invalid("account_id", "account_id is %d, and there is no such account", token.AccountID)
		} else if err != nil {
			return err
		}
		if err := tx.Tokens.Save(ctx, &token); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, t.Now(), Change{Action: "create", Object: "token", ID: token.ID, Details: token})
	})
	return Issued{Token: token, Secret: secret}, err
}

// CreateFirst issues an admin token if it never has before, and returns its secret or "".
func (t Tokens) CreateFirst(ctx context.Context) (secret string, err error) {
	err = t.DB.Tx(ctx, func(tx *store.Store) error {
		if asked, err := tx.Counters.Raise(ctx, "first admin token"); err != nil || asked > 1 {
			secret = ""
			return err
		}
		issued, err := Tokens{DB: tx, Now: t.Now}.Create(ctx, Local("first start"),
			TokenInput{Name: input.Of("admin"), Scope: input.Of(store.AdminScope)})
		secret = issued.Secret
		return err
	})
	return secret, err
}

// Revoke deletes a token.
func (t Tokens) Revoke(ctx context.Context, actor Actor, id int64) error {
	if err := actor.MayWrite(); err != nil {
		return err
	}
	return t.DB.Tx(ctx, func(tx *store.Store) error {
		token, err := tx.Tokens.Get(ctx, id)
		if err != nil {
			return err
		}
		if err := tx.Tokens.Remove(ctx, id); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, t.Now(), Change{Action: "delete", Object: "token", ID: id, Details: token})
	})
}

// List lists tokens, without their secrets.
func (t Tokens) List(ctx context.Context, q input.Search, page store.Page) (store.Listing[store.Token], error) {
	return t.DB.Tokens.List(ctx, q.Text(), page)
}

// Get returns one token, without its secret.
func (t Tokens) Get(ctx context.Context, id int64) (store.Token, error) {
	return t.DB.Tokens.Get(ctx, id)
}

// Hash returns the form in which a secret is stored. An issued secret is 128
// random bits, so a slow hash would add nothing.
func Hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}
