package manage

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// namedAtMost keeps a warning to one readable sentence.
const namedAtMost = 10

// limitCaveats says which other limits a limit displaces, or is displaced by. A
// value with a limit of its own is no longer held to those for * or its group, so
// a limit that was meant to be stricter can let more mail out.
func limitCaveats(ctx context.Context, stored store.RuleStore, saved model.Limit) ([]string, error) {
	if !saved.Status {
		return nil, nil
	}
	active, err := stored.ActiveLimits(ctx)
	if err != nil {
		return nil, err
	}
	var wider, own, narrower []string
	exempt := false
	for _, l := range active {
		shared := sharedDirections(l, saved)
		switch {
		case l.Key != saved.Key || l.ID == saved.ID || shared == 0:
		case l.Match == saved.Match && bool(l.Exempt):
			exempt = exempt || shared == len(saved.Directions.Names())
		case l.Match == saved.Match:
			own = append(own, describeLimit(l))
		case matchCovers(saved.Match, l.Match):
			narrower = append(narrower, l.Match)
		case matchCovers(l.Match, saved.Match) && !bool(l.Exempt):
			wider = append(wider, describeLimit(l))
		}
	}
	var d doubts
	mail := saved.Match
	if saved.Directions != 0 {
		mail = fmt.Sprintf("the %s mail of %s", strings.Join(saved.Directions.Names(), " and "), saved.Match)
	}
	switch lifted := slices.Concat(wider, own); {
	case exempt:
		d.add("This limit has no effect while %s is exempt.", saved.Match)
	case bool(saved.Exempt) && len(lifted) > 0:
		d.add("These limits no longer hold for %s, who is exempt: %s.", mail, enumerate(lifted))
	case len(wider) > 0:
		d.add("These limits no longer hold for %s, who has a limit of their own: %s. To keep one, add it for %s too.", mail, enumerate(wider), saved.Match)
	}
	if len(narrower) > 0 && !saved.Exempt {
		slices.Sort(narrower)
		d.add("This limit does not hold for those with a limit or exemption of their own: %s.", enumerate(slices.Compact(narrower)))
	}
	return d, nil
}

// sharedDirections counts the directions that two limits both apply to.
func sharedDirections(a, b model.Limit) (count int) {
	for _, direction := range model.AllDirections() {
		if a.Directions.Has(direction) && b.Directions.Has(direction) {
			count++
		}
	}
	return count
}

// matchCovers reports whether a limit's match is a group that holds another match.
func matchCovers(group, match string) bool {
	if suffix, isWild := strings.CutPrefix(group, sendlimit.Any); isWild && !model.IsMask(group) {
		return strings.HasSuffix(match, suffix)
	}
	return rangeCovers(group, match)
}

func describeLimit(l model.Limit) string {
	return fmt.Sprintf("%s for %s (limit %d)", l.Rate(), l.Match, l.ID)
}

func enumerate(names []string) string {
	if len(names) > namedAtMost {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:namedAtMost], ", "), len(names)-namedAtMost)
	}
	return strings.Join(names, ", ")
}
