// Package access says who is asking and what they may do. It issues and checks
// tokens, and limits requests and failed sign-ins, for every API and the console.
package access

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// ErrForbidden means that the actor is known, and may not do this.
var ErrForbidden = errors.New("forbidden")

// Actor is whoever asks for an operation.
type Actor struct {
	Name      string
	TokenID   int64 // 0 for the admin_token setting, and for those who need no token
	Scope     store.Scope
	AccountID int64
	Address   netip.Addr
}

// Local returns an actor with all rights: a command on this machine, or mailkeep itself.
func Local(name string) Actor {
	return Actor{Name: name, Scope: store.AdminScope, AccountID: store.SystemAccountID}
}

// IsSystem reports whether the actor belongs to the system account.
func (a Actor) IsSystem() bool { return a.AccountID == store.SystemAccountID }

// MayRead returns ErrForbidden unless the actor may see the whole installation.
func (a Actor) MayRead() error { return a.require(store.AdminScope, store.ReadScope) }

// MayWrite returns ErrForbidden unless the actor may change the whole installation.
func (a Actor) MayWrite() error { return a.require(store.AdminScope) }

// MayReport returns ErrForbidden unless the actor may file reports.
func (a Actor) MayReport() error { return a.require(store.AdminScope, store.ReportScope) }

// MayTeach returns ErrForbidden unless the actor may teach the classifier.
func (a Actor) MayTeach() error { return a.require(store.AdminScope, store.LearnScope) }

func (a Actor) require(scopes ...store.Scope) error {
	if !a.IsSystem() {
		return fmt.Errorf("%w: this token reaches only the tickets of its account", ErrForbidden)
	}
	return a.HasScope(scopes...)
}

// HasScope returns ErrForbidden unless the actor has one of the scopes, in whatever account.
func (a Actor) HasScope(scopes ...store.Scope) error {
	if slices.Contains(scopes, a.Scope) {
		return nil
	}
	return fmt.Errorf("%w: a token with the %s scope may not do this", ErrForbidden, a.Scope)
}

// Change is what an actor did, for the audit log.
type Change struct {
	Action  string // create, update, delete, or a verb of the object's own
	Object  string
	ID      int64
	Details any // shown as JSON; never holds a secret
}

// Audit logs a change. tx is the transaction that makes it.
func (a Actor) Audit(ctx context.Context, tx *store.Store, now time.Time, c Change) error {
	details, err := model.NewDocument(c.Details)
	if err != nil {
		return err
	}
	entry := store.AuditEntry{
		Actor: model.Clip(a.Name, 200), TokenID: a.TokenID, CreatedAt: model.At(now),
		Action: c.Action, Object: c.Object, ObjectID: c.ID, Details: details,
	}
	if a.Address.IsValid() {
		entry.Address = a.Address.String()
	}
	return tx.Audit.Add(ctx, entry)
}

// Update is the Details of a change to an existing object.
type Update[T any] struct {
	Before T `json:"before"`
	After  T `json:"after"`
}
