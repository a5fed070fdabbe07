package manage

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	maxLimit      = 1_000_000_000
	longestWindow = 366 * 24 * time.Hour
)

// LimitInput describes a limit, or the changes to one.
type LimitInput struct {
	Key    input.Field[string]       `field:"key"`
	Match  input.Field[string]       `field:"match"`
	Value  input.Field[string]       `field:"value"` // as usage calls the match
	Count  input.Field[model.Unit]   `field:"count"`
	Max    input.Field[int]          `field:"max"`
	Window input.Field[string]       `field:"window"`
	Action input.Field[model.Action] `field:"action"`
	Exempt input.Field[bool]         `field:"exempt"`
	Status input.Field[bool]         `field:"status"`

	Direction    input.Field[[]string] `field:"direction"`
	RemoveHeader input.Field[bool]     `field:"remove_header"`
}

// Specs describes the fields.
func (LimitInput) Specs() []input.Spec {
	return []input.Spec{
		{Name: "key", Label: "Key", Help: "login, program (a uid), sender, domain, ip, network or header:NAME.", Initial: []string{sendlimit.Login}},
		{
			Name: "match", Label: "Match", Initial: []string{sendlimit.Any},
			Help: "One value of that key, a group such as *@example.com or 192.0.2.0/24, or *. Each value counts by itself, " +
				"and only the limits of its most specific match hold. For ip, site.networks is your clients that send without a login.",
		},
		{Name: "value", Help: "Another name for match."},
		{Name: "action", Label: "Beyond the limit", Options: []input.Option{
			{Value: string(model.Defer), Label: "defer: the sender tries again later"},
			{Value: string(model.Reject), Label: "refuse for good"},
		}},
		{Name: "max", Label: "Maximum", Help: "How many it allows in any window."},
		{Name: "count", Label: "Counts", Options: []input.Option{
			{Value: string(model.Messages), Label: "messages"},
			{Value: string(model.Recipients), Label: "recipients"},
		}},
		{Name: "window", Label: "Window", Help: "Such as 10m, 1h or 1d.", Initial: []string{"1h"}},
		{Name: "exempt", Label: "Exempt", Help: "The match will have no sending limit of this key. It needs no maximum or window."},
		directionSpec(),
		{Name: "remove_header", Label: "Remove the header", Rare: true, Help: "For the key header:NAME: no recipient sees the token."},
		statusSpec(),
	}
}

func blankLimit() model.Limit {
	return model.Limit{Match: sendlimit.Any, Count: model.Messages, Action: model.Defer, Status: true}
}

// match takes value for match. Of a row that is sent back with a value added,
// the match is still the current one, and gives way.
func (in LimitInput) match(current string) (string, error) {
	match := strings.TrimSpace(in.Match.Or(current))
	value := strings.TrimSpace(in.Value.Or(match))
	if match != current && !strings.EqualFold(match, value) {
		return "", input.Invalid("match", "match is %.60q and value is %.60q; they are one field, so send only one", match, value)
	}
	return value, nil
}

func (in LimitInput) applyTo(l model.Limit) (model.Limit, error) {
	var problems input.Problems
	match, err := in.match(l.Match)
	if err != nil {
		return l, err
	}
	if l.Key, err = sendlimit.ParseKey(in.Key.Or(l.Key)); err != nil {
		problems.Add("key", "%v", err)
	} else if l.Match = match; l.Match != sendlimit.Any {
		if l.Match, err = sendlimit.ParseMatch(l.Key, l.Match); err != nil {
			problems.Add("match", "match must be *, a value of the key %s, or a group such as *@example.com or 192.0.2.0/24, but %v", l.Key, err)
		}
	}
	l.Match = sendlimit.Shown(l.Key, l.Match) // a token is never stored, so no listing, search or audit entry can give it away
	l.Count = input.OneOf(&problems, "count", in.Count.Or(l.Count), model.Messages, model.Recipients)
	l.Action = input.OneOf(&problems, "action", in.Action.Or(l.Action), model.Defer, model.Reject)
	l.Status, l.RemoveHeader = flag(in.Status, l.Status), flag(in.RemoveHeader, l.RemoveHeader)
	l.Directions = parseDirections(&problems, in.Direction, l.Directions)
	if bool(l.RemoveHeader) && !sendlimit.IsHeader(l.Key) {
		problems.Add("remove_header", "remove_header is only for the key header:NAME")
	}

	if l.Exempt = flag(in.Exempt, l.Exempt); l.Exempt {
		if l.Match == sendlimit.Any {
			problems.Add("match", "match must name who is exempt")
		}
		l.Count, l.Max, l.Window, l.Seconds = model.Messages, 0, "", 0
		return l, problems.Err()
	}
	if l.Max = in.Max.Or(l.Max); l.Max < 1 || l.Max > maxLimit {
		problems.Add("max", "max must be from 1 to %d", maxLimit)
	}
	l.Window = strings.TrimSpace(in.Window.Or(l.Window))
	window, err := config.ParseDuration(l.Window)
	if err != nil || window < time.Second || window > longestWindow || window%time.Second != 0 || len(l.Window) > 40 {
		problems.Add("window", "window must be whole seconds from 1s to 366d, such as 10m, 1h or 1d, not %.40q", l.Window)
	}
	l.Seconds = int64(window / time.Second)
	return l, problems.Err()
}

func limitTable() ruleTable[model.Limit] {
	return ruleTable[model.Limit]{
		object: "limit", kind: model.LimitRules, keyField: "window", caveats: limitCaveats, doubts: surroundings.limitDoubts,
		byID: func(ctx context.Context, stored store.RuleStore, id int64) (model.Limit, error) {
			return stored.Limit(ctx, id)
		},
		twin: func(ctx context.Context, tx *store.RuleTx, l model.Limit) (model.Limit, error) {
			return tx.Rules.LimitLike(ctx, l)
		},
		save: func(ctx context.Context, tx *store.RuleTx, l *model.Limit, earlier model.Limit, now model.Time) (int64, error) {
			l.ID, l.RuleUse, l.CreatedAt, l.UpdatedAt = earlier.ID, earlier.RuleUse, cmp.Or(earlier.CreatedAt, now), now
			err := tx.SaveLimit(ctx, l)
			return l.ID, err
		},
	}
}

// Limits returns the operations on limits. Two are the same if their key, match, count, window and direction are.
func (s *Service) Limits() Table[LimitQuery, LimitInput, model.Limit] {
	return Table[LimitQuery, LimitInput, model.Limit]{
		ruleTable: limitTable(), service: s, blank: blankLimit(), apply: LimitInput.applyTo, list: s.listLimits,
	}
}

// LimitQuery filters a listing of limits.
type LimitQuery struct {
	input.Search
	Key       input.Field[string]          `field:"key"`
	Status    input.Field[bool]            `field:"status"`
	Direction input.Field[model.Direction] `field:"direction"`
}

func (s *Service) listLimits(ctx context.Context, q LimitQuery, page store.Page) (store.Listing[model.Limit], error) {
	key, err := OptionalKey(q.Key.Value)
	if err != nil {
		return store.Listing[model.Limit]{}, err
	}
	var problems input.Problems
	filter := store.LimitFilter{Search: q.Text(), Key: key, Status: q.Status.Pointer(), Direction: parseDirectionFilter(&problems, q.Direction)}
	if err := problems.Err(); err != nil {
		return store.Listing[model.Limit]{}, err
	}
	return s.DB.Rules.Limits(ctx, filter, page)
}

// OptionalKey reads the field "key", which may be empty.
func OptionalKey(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	key, err := sendlimit.ParseKey(text)
	if err != nil {
		return "", input.Invalid("key", "%v", err)
	}
	return key, nil
}
