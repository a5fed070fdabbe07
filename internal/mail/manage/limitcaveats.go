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
// value with a limit of its own is no longer held to those for *, so a limit
// that was meant to be stricter can let more mail out.
func limitCaveats(ctx context.Context, stored store.RuleStore, saved model.Limit) ([]string, error) {
	if !saved.Status {
		return nil, nil
	}
	active, err := stored.ActiveLimits(ctx)
	if err != nil {
		return nil, err
	}
	var general, own, others []string
	exempt := false
	for _, l := range active {
		switch {
		case l.Key != saved.Key || l.ID == saved.ID:
		case l.Match == sendlimit.Any:
			general = append(general, describeLimit(l))
		case l.Match != saved.Match:
			others = append(others, shownMatch(l))
		case bool(l.Exempt):
			exempt = true
		default:
			own = append(own, describeLimit(l))
		}
	}
	who := shownMatch(saved)
	var sentence string
	switch lifted := slices.Concat(general, own); {
	case saved.Match == sendlimit.Any:
		if len(others) > 0 {
			slices.Sort(others)
			sentence = "This limit does not hold for those with a limit or exemption of their own: " + enumerate(slices.Compact(others)) + "."
		}
	case exempt:
		sentence = fmt.Sprintf("This limit has no effect while %s is exempt.", who)
	case bool(saved.Exempt) && len(lifted) > 0:
		sentence = fmt.Sprintf("These limits no longer hold for %s, who is exempt: %s.", who, enumerate(lifted))
	case len(general) > 0:
		sentence = fmt.Sprintf("These limits no longer hold for %s, who has a limit of their own: %s. To keep one, add it for %[1]s too.",
			who, enumerate(general))
	}
	if sentence == "" {
		return nil, nil
	}
	return []string{sentence}, nil
}

// shownMatch does not repeat the value of a header, which may be a secret.
func shownMatch(l model.Limit) string {
	if name, isHeader := strings.CutPrefix(l.Key, "header:"); isHeader && l.Match != sendlimit.Any {
		return "a sender of " + name
	}
	return l.Match
}

func describeLimit(l model.Limit) string {
	return fmt.Sprintf("%d %s per %s for %s (limit %d)", l.Max, l.Count, l.Window, shownMatch(l), l.ID)
}

func enumerate(names []string) string {
	if len(names) > namedAtMost {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:namedAtMost], ", "), len(names)-namedAtMost)
	}
	return strings.Join(names, ", ")
}
