package contacts

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// The deletions that are refused. Each is an access.ErrForbidden.
var (
	ErrSystemAccount = fmt.Errorf("%w: the system account cannot be deleted", access.ErrForbidden)
	ErrBrandInUse    = fmt.Errorf("%w: an account has this brand", access.ErrForbidden)
)

// minTokenLength keeps a chosen token from being guessed: a lock-out does not stop tokens.
const minTokenLength = 16

// AccountInput describes an account.
type AccountInput struct {
	Name          input.Field[string] `field:"name"`
	Description   input.Field[string] `field:"description"`
	BrandID       input.Field[int64]  `field:"brand_id"`
	Disabled      input.Field[bool]   `field:"disabled"`
	SystemAccount input.Field[bool]   `field:"systemaccount"`
	// Token becomes an admin token of the account, in the place of the last one given here.
	Token input.Field[string] `field:"token"`
}

func accounts(db *store.Store, now func() time.Time) Table[store.Account, AccountInput] {
	return Table[store.Account, AccountInput]{
		View: View[store.Account]{db: db.Contacts, list: store.ContactStore.Accounts, get: store.ContactStore.Account},
		lock: db.Tickets,
		now:  now, object: "account", uniqueField: "name",
		write: func(ctx context.Context, tx *store.Store, problems *input.Problems, account store.Account, in AccountInput) (int64, error) {
			secret := in.apply(problems, &account)
			if err := RequireRow(ctx, problems, "brand_id", in.BrandID, &account.BrandID, tx.Contacts.Brand); err != nil {
				return 0, err
			}
			if err := problems.Err(); err != nil {
				return 0, err
			}
			if err := tx.Contacts.SaveAccount(ctx, &account); err != nil || secret == "" {
				return account.ID, err
			}
			err := tx.Tokens.Replace(ctx, &store.Token{
				Name: fmt.Sprintf("account %d", account.ID), Hash: access.Hash(secret),
				Scope: store.AdminScope, AccountID: account.ID, CreatedAt: model.At(now()),
			})
			if errors.Is(err, store.ErrDuplicate) {
				err = input.Taken("token")
			}
			return account.ID, err
		},
		remove: func(ctx context.Context, tx *store.Store, id int64) error {
			if id == store.SystemAccountID {
				return ErrSystemAccount
			}
			return tx.Contacts.RemoveAccount(ctx, id)
		},
	}
}

func (in AccountInput) apply(problems *input.Problems, account *store.Account) (secret string) {
	isSystem := account.ID == store.SystemAccountID
	problems.RequiredLine("name", in.Name, 255, &account.Name)
	problems.Text("description", in.Description, 1000, &account.Description)
	input.Require(problems, "disabled", in.Disabled, account.ID == 0)
	if account.Disabled = in.Disabled.Or(account.Disabled); account.Disabled && isSystem {
		problems.Refuse("disabled", "cannot be set for the system account")
	}
	if in.SystemAccount.Or(isSystem) != isSystem {
		problems.Refuse("systemaccount", "is true for account %d, and for no other", store.SystemAccountID)
	}
	problems.Line("token", in.Token, 255, &secret)
	if secret != "" && (len(secret) < minTokenLength || strings.Contains(secret, " ")) {
		problems.Refuse("token", "must be at least %d characters, without spaces", minTokenLength)
	}
	return secret
}

// BrandInput describes a brand.
type BrandInput struct {
	Name        input.Field[string] `field:"name"`
	CompanyName input.Field[string] `field:"company_name"`
}

func brands(db *store.Store, now func() time.Time) Table[store.Brand, BrandInput] {
	return Table[store.Brand, BrandInput]{
		View: View[store.Brand]{db: db.Contacts, list: store.ContactStore.Brands, get: store.ContactStore.Brand},
		lock: db.Tickets,
		now:  now, object: "brand", uniqueField: "name",
		write: func(ctx context.Context, tx *store.Store, problems *input.Problems, brand store.Brand, in BrandInput) (int64, error) {
			problems.RequiredLine("name", in.Name, 255, &brand.Name)
			problems.RequiredLine("company_name", in.CompanyName, 255, &brand.CompanyName)
			if err := problems.Err(); err != nil {
				return 0, err
			}
			if brand.ID == 0 {
				brand.CreatedAt = model.At(now())
			}
			err := tx.Contacts.SaveBrand(ctx, &brand)
			return brand.ID, err
		},
		remove: func(ctx context.Context, tx *store.Store, id int64) error {
			if used, err := tx.Contacts.BrandInUse(ctx, id); err != nil {
				return err
			} else if used {
				return ErrBrandInUse
			}
			return tx.Contacts.RemoveBrand(ctx, id)
		},
	}
}
