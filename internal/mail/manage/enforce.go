package manage

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// Outcome is what Enforce had to do.
type Outcome string

// The outcomes.
const (
	Added     Outcome = "added"
	Updated   Outcome = "updated"
	Unchanged Outcome = "unchanged"
)

// Enforced is an entry that is now in force.
type Enforced struct {
	store.Entry
	Outcome Outcome `json:"outcome"`
	// Reversals take back all that was changed.
	Reversals []Reversal `json:"-"`
}

// Enforce puts an entry into force: on, not in shadow, and for the roles and the time that in gives.
// Unlike Create, it keeps the reason of a row that exists, and says whether anything changed.
// An allow would win the tie with a block, so a block turns the same allow off.
func (l List) Enforce(ctx context.Context, actor access.Actor, in EntryInput) (Enforced, error) {
	return l.enforce(ctx, actor, in, false)
}

// Extend is Enforce, but takes nothing from an entry that is in force: it only adds the roles that in gives.
func (l List) Extend(ctx context.Context, actor access.Actor, in EntryInput) (Enforced, error) {
	return l.enforce(ctx, actor, in, true)
}

func (l List) enforce(ctx context.Context, actor access.Actor, in EntryInput, onlyAdd bool) (result Enforced, err error) {
	asked, err := in.entry(l.name)
	if err != nil {
		return result, err
	}
	var turnedOff []Reversal
	result.Entry, err = l.commit(ctx, actor, func(tx *store.RuleTx) (store.Entry, error) {
		if turnedOff, err = l.turnOffAllow(ctx, tx, actor, asked); err != nil {
			return asked, err
		}
		stored, err := l.twin(ctx, tx, asked)
		wanted, now := asked, l.service.Now()
		switch result.Outcome, result.Reversals = Updated, turnedOff; {
		case errors.Is(err, store.ErrNotFound):
			result.Outcome = Added
		case err != nil:
			return asked, err
		case onlyAdd && stored.InForce(now) && !bool(stored.Shadow):
			wanted = stored
			wanted.AppliesTo = parseRoles(new(input.Problems), slices.Concat(stored.AppliesTo, asked.AppliesTo))
		case onlyAdd:
			wanted.Reason = cmp.Or(stored.Reason, asked.Reason) // but no trust that has lapsed
		default:
			wanted.Reason, wanted.Trusted = in.Reason.Or(stored.Reason), flag(in.Trusted, stored.Trusted)
		}
		if result.Outcome == Updated && holdsAlike(stored, wanted) {
			if turnedOff == nil {
				result.Outcome = Unchanged
			}
			return stored, nil
		}
		saved, err := l.add(ctx, tx, actor, now, wanted)
		result.Reversals = append(result.Reversals, ReversalsOf(stored, saved)...)
		return saved, err
	})
	if err == nil && turnedOff != nil {
		warning.Add(ctx, "%s was also on the allowlist. That entry is now turned off.", asked.Canonical)
	}
	return result, err
}

func holdsAlike(a, b store.Entry) bool {
	return a.Status == b.Status && a.Shadow == b.Shadow && a.Trusted == b.Trusted && a.Reason == b.Reason &&
		a.ExpiresAt.Equal(b.ExpiresAt.Time) && slices.Equal(a.AppliesTo, b.AppliesTo)
}

// turnOffAllow makes way for a block. If it had to, it returns the way back.
func (l List) turnOffAllow(ctx context.Context, tx *store.RuleTx, actor access.Actor, block store.Entry) ([]Reversal, error) {
	if l.name == store.Allowlist {
		return nil, nil
	}
	allowlist, now := l.service.List(store.Allowlist), l.service.Now()
	allow, err := allowlist.twin(ctx, tx, block)
	if errors.Is(err, store.ErrNotFound) || err == nil && (!allow.InForce(now) || bool(allow.Shadow)) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	off := allow
	off.Status = false
	off, err = allowlist.add(ctx, tx, actor, now, off)
	return ReversalsOf(allow, off), err
}

// Remove deletes the operator's own rows for an entry, in whatever scope. It warns of wider
// entries and feeds that still cover it, and fails if it has nothing to delete.
func (l List) Remove(ctx context.Context, actor access.Actor, entry string) (removed []store.Entry, err error) {
	kind, canonical, err := rules.ParseEntry(entry)
	if err != nil {
		return nil, input.Invalid("entry", "entry is invalid: %v", err)
	}
	now := l.service.Now()
	var covering []store.Entry
	err = l.service.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		rows, err := tx.Rules.EntriesByCanonical(ctx, l.name, spellingsThatCover(kind, canonical))
		if err != nil {
			return err
		}
		removed, covering = nil, nil
		for _, row := range rows {
			if row.Canonical != canonical || row.FeedID != 0 {
				covering = append(covering, row)
				continue
			}
			removed = append(removed, row)
			if err := tx.RemoveRule(ctx, model.EntryRules, row.ID); err != nil {
				return err
			}
			if err := actor.Audit(ctx, tx.Store, now, access.Change{Action: "delete", Object: l.object, ID: row.ID, Details: row}); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, row := range removed {
		if row.OnlyFor != "" {
			warning.Add(ctx, "Entry %d was only for the mail of %s.", row.ID, row.OnlyFor)
		}
	}
	for _, row := range covering {
		switch {
		case !row.InForce(now) || bool(row.Shadow):
		case row.FeedID != 0:
			warning.Add(ctx, "Feed %d still puts %s on the %s. An allow of your own beats a feed.", row.FeedID, row.Canonical, l.name)
		default:
			warning.Add(ctx, "%s is still covered by %s, entry %d of the %s.", canonical, row.Canonical, row.ID, l.name)
		}
	}
	if len(removed) == 0 {
		return nil, input.Invalid("entry", "the %s has no entry of yours for %s, so nothing was removed", l.name, canonical)
	}
	return removed, nil
}

// spellingsThatCover returns an entry and all wider ones, so that an index finds them and no list need be loaded.
func spellingsThatCover(kind rules.EntryType, canonical string) []string {
	spellings := []string{canonical}
	if kind == rules.IP {
		clients := rangeOf(canonical)
		for bits := range clients.Bits() {
			spellings = append(spellings, netip.PrefixFrom(clients.Addr(), bits).Masked().String())
		}
		return spellings
	}
	at := strings.LastIndexByte(canonical, '@')
	mailbox, host := canonical[:at+1], canonical[at+1:]
	if kind == rules.Email {
		_, plain := rules.Mailbox(canonical, "+")
		spellings = append(spellings, plain, "*@"+host)
	}
	for parent := range site.Parents(host) {
		spellings = append(spellings, parent)
		if parent != host {
			spellings = append(spellings, "*."+parent, mailbox+"*."+parent, "*@*."+parent)
		}
	}
	slices.Sort(spellings)
	return slices.Compact(spellings)
}
