package manage

import (
	"context"
	"slices"
	"strconv"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// offerCounter is odd from an upgrade that brings new checks until the operator has answered.
const offerCounter = "upgrade offer"

// prepareUpgrade runs at each later start, before new signals and starter rules are installed.
func (s *Service) prepareUpgrade(ctx context.Context, tx *store.RuleTx) error {
	if err := maskTokens(ctx, tx); err != nil {
		return err
	}
	current, err := (&Service{DB: tx.Store}).isCurrent(ctx)
	if err != nil || current || !s.Config.Rules.Starter {
		return err
	}
	return setOffer(ctx, tx, true)
}

// maskTokens replaces the applications' tokens that an earlier release has stored in limits.
func maskTokens(ctx context.Context, tx *store.RuleTx) error {
	limits, err := tx.Rules.HeaderLimits(ctx)
	for i := 0; i < len(limits) && err == nil; i++ {
		if mask := sendlimit.Shown(limits[i].Key, limits[i].Match); mask != limits[i].Match {
			err = tx.MaskLimit(ctx, limits[i], mask)
		}
	}
	return err
}

func isOffering(ctx context.Context, counters store.CounterStore) (bool, error) {
	count, err := counters.Get(ctx, offerCounter)
	return count%2 == 1, err
}

func setOffer(ctx context.Context, tx *store.RuleTx, open bool) error {
	isOpen, err := isOffering(ctx, tx.Counters)
	if err == nil && isOpen != open {
		_, err = tx.Counters.Raise(ctx, offerCounter)
	}
	return err
}

// Offer is the checks that an upgrade has brought, and that are still in shadow.
type Offer struct {
	Signals  []SignalRow
	Badwords []store.Badword
}

// Len counts the checks.
func (o Offer) Len() int { return len(o.Signals) + len(o.Badwords) }

// Offer returns what the operator has yet to turn on or to leave in shadow.
func (s *Service) Offer(ctx context.Context) (Offer, error) { return s.offer(ctx, s.DB) }

func (s *Service) offer(ctx context.Context, db *store.Store) (o Offer, err error) {
	if open, err := isOffering(ctx, db.Counters); err != nil || !open {
		return o, err
	}
	if o.Signals, err = s.Signals().all(ctx, db); err != nil {
		return o, err
	}
	o.Signals = slices.DeleteFunc(o.Signals, func(row SignalRow) bool { return !bool(row.Status && row.Shadow) })

	starter, err := parseStarter(starterWords)
	if err != nil {
		return o, err
	}
	added := slices.Concat(starterEditions()...)
	starter = slices.DeleteFunc(starter, func(b store.Badword) bool { return !slices.Contains(added, b.Name) })
	o.Badwords, err = db.Rules.BadwordsByFingerprint(ctx, mapped(starter, func(b store.Badword) string { return b.Fingerprint }))
	o.Badwords = slices.DeleteFunc(o.Badwords, func(b store.Badword) bool { return !bool(b.Status && b.Shadow) })
	return o, err
}

// OfferInput names the checks of the Offer that are to be turned on.
type OfferInput struct {
	Signals  input.Field[[]string] `field:"signals"`  // by name
	Badwords input.Field[[]string] `field:"badwords"` // by id
}

// AnswerOffer takes the chosen checks out of shadow, and ends the offer. It returns how many it took.
func (s *Service) AnswerOffer(ctx context.Context, actor access.Actor, in OfferInput) (taken int, err error) {
	err = s.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		o, err := s.offer(ctx, tx.Store)
		if err != nil {
			return err
		}
		o.Signals = slices.DeleteFunc(o.Signals, func(row SignalRow) bool { return !slices.Contains(in.Signals.Value, row.Name) })
		o.Badwords = slices.DeleteFunc(o.Badwords, func(b store.Badword) bool {
			return !slices.Contains(in.Badwords.Value, strconv.FormatInt(b.ID, 10))
		})
		for _, row := range o.Signals {
			if _, err := s.Signals().update(ctx, tx, actor, row.Name, SignalInput{Shadow: input.Of(false)}); err != nil {
				return err
			}
		}
		for _, b := range o.Badwords {
			b.Shadow = false
			if _, err := badwordTable().add(ctx, tx, actor, s.Now(), b); err != nil {
				return err
			}
		}
		taken = o.Len()
		return setOffer(ctx, tx, false)
	})
	return taken, err
}
