package manage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// The limits of a feed. Its download is held in memory, and so is what is new in it.
const (
	MaxFeedSize  = 64 << 20
	MaxFeedRules = 1_000_000
)

// FeedChange is the difference between the rules of a feed and a download.
type FeedChange struct {
	Format listformat.Format
	Ended  bool // the download ends with a line end
	// Rules counts those of the download, and Added and Removed what differs.
	Rules, Added, Removed int
	// Rejected counts the lines that make no rule, and LeftOut the rules that a feed may not bring.
	Rejected, LeftOut int
	FirstRejected     Remark
	// Remarks are about the first of these, and about rules that differ from their line.
	Remarks []Remark
	// Notes are sentences about the whole download.
	Notes []string

	differences map[Collection]difference
}

// difference collects what a download changes in one collection.
type difference interface {
	// want returns why a line makes no valid rule.
	want(listformat.Row) error
	count() (rules, added, removed int)
	apply(ctx context.Context, tx *store.RuleTx, now model.Time) error
}

// feedCollections returns where a feed may have rules. A blocklist has its
// exceptions, and the badwords that stand for URLs on shared hosts.
func feedCollections(feed store.Feed) []Collection {
	if what := Collection(feed.List); what != Blocklist {
		return []Collection{what}
	}
	return []Collection{Blocklist, Allowlist, Badwords}
}

// CompareFeed reads a download, and changes nothing. name hints at its format.
func (s *Service) CompareFeed(ctx context.Context, feed store.Feed, name string, content []byte) (*FeedChange, error) {
	schema, err := Collection(feed.List).schema()
	if err != nil {
		return nil, err
	}
	format, _ := listformat.ParseFormat(feed.Format) // checked when it was saved
	list, err := listformat.Open(listformat.Source{
		Name: name, Content: content, Format: format, Encoding: feed.Encoding, MaxSize: MaxFeedSize, Into: feed.List, Schema: schema,
	})
	if err != nil {
		return nil, err
	}
	s = s.withFixedSettings()
	c := &FeedChange{Format: list.Format, Ended: list.Ended, Notes: list.Notes, differences: map[Collection]difference{}}
	for _, what := range feedCollections(feed) {
		if c.differences[what], err = s.importer(what, feed.ID).newDifference(ctx, s.DB.Rules); err != nil {
			return nil, err
		}
	}
	lines := 0
	for line := range withoutTotals(list.Rows) {
		if lines++; lines > MaxFeedRules {
			return nil, fmt.Errorf("it has more than the limit of %d rules", MaxFeedRules)
		} else if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		c.take(feed, line, s.lineHazard(line))
	}
	for _, d := range c.differences {
		rules, added, removed := d.count()
		c.Rules, c.Added, c.Removed = c.Rules+rules, c.Added+added, c.Removed+removed
	}
	return c, nil
}

func (c *FeedChange) take(feed store.Feed, line listformat.Row, hazard string) {
	text := line.Note
	switch d := c.differences[Collection(line.List)]; {
	case line.Err != nil || line.Values == nil:
	case hazard != "":
		c.LeftOut, text = c.LeftOut+1, hazard+" It was left out."
	case d == nil:
		c.LeftOut, text = c.LeftOut+1, fmt.Sprintf("It is for the %s, so a feed of the %s leaves it out.", line.List, feed.List)
	default:
		// Whom a feed's rules judge, and whether anyone skips the badwords, is not the publisher's to say.
		delete(line.Values, "trusted")
		delete(line.Values, "only_for")
		line.Values["direction"] = strings.Join(feed.Directions.Names(), " ")
		if feed.Shadow {
			line.Values["shadow"] = "1"
		}
		line.Err = d.want(line)
	}
	if line.Err != nil {
		c.Rejected, text = c.Rejected+1, line.Err.Error()+"."
		c.FirstRejected = cmp.Or(c.FirstRejected, Remark{line.Line, model.Clip(line.Err.Error(), 400)})
	}
	if text != "" && len(c.Remarks) < maxDoubts {
		c.Remarks = append(c.Remarks, Remark{line.Line, model.Clip(text, 400)})
	}
}

// Apply makes the change. The feed's rules must be as they were when it was worked out.
func (c *FeedChange) Apply(ctx context.Context, tx *store.RuleTx, now model.Time) error {
	for _, what := range slices.Sorted(maps.Keys(c.differences)) {
		if err := c.differences[what].apply(ctx, tx, now); err != nil {
			return err
		}
	}
	return nil
}

// PassOnFeedSettings gives the rules of a feed those of its settings that have changed.
func (s *Service) PassOnFeedSettings(ctx context.Context, tx *store.RuleTx, before, after store.Feed) error {
	values := map[string]string{}
	if before.Directions != after.Directions {
		values["direction"] = strings.Join(after.Directions.Names(), " ")
	}
	if before.Shadow != after.Shadow {
		values["shadow"] = after.Shadow.String()
	}
	if before.Status != after.Status {
		values["status"] = after.Status.String()
	}
	if len(values) == 0 {
		return nil
	}
	for _, what := range feedCollections(after) {
		if err := s.importer(what, after.ID).editFeed(ctx, tx, values, model.At(s.Now())); err != nil {
			return err
		}
	}
	return nil
}

func (m importer[Row]) editFeed(ctx context.Context, tx *store.RuleTx, values map[string]string, now model.Time) error {
	return m.ofFeed(ctx, tx.Rules, func(before Row) error {
		after, err := m.edit(listformat.Row{Values: values}, before)
		if err == nil {
			_, err = m.table.save(ctx, tx, &after, before, now)
		}
		return err
	})
}

// feedDifference knows rules by a hash of their key, as a feed may have a million.
type feedDifference[Row any] struct {
	importer[Row]
	seed   maphash.Seed
	known  map[uint64]feedRule
	wanted int
	added  [][]Row // in chunks, so that growing copies nothing
	edits  map[int64]Row
}

type feedRule struct {
	id     int64 // 0 if it is new
	digest uint32
	wanted bool
}

func (m importer[Row]) newDifference(ctx context.Context, stored store.RuleStore) (difference, error) {
	d := &feedDifference[Row]{importer: m, seed: maphash.MakeSeed(), known: map[uint64]feedRule{}, edits: map[int64]Row{}}
	return d, m.ofFeed(ctx, stored, func(rule Row) error {
		d.known[maphash.String(d.seed, m.key(rule))] = feedRule{id: m.id(rule), digest: m.digest(rule)}
		return nil
	})
}

func (d *feedDifference[Row]) want(line listformat.Row) error {
	rule, err := d.fresh(line)
	if err != nil {
		return err
	}
	hash := maphash.String(d.seed, d.key(rule))
	known := d.known[hash]
	switch {
	case known.wanted: // the download repeats it
		return nil
	case known.id == 0:
		if len(d.added) == 0 || len(d.added[len(d.added)-1]) == rowsPerCommit {
			d.added = append(d.added, nil)
		}
		d.added[len(d.added)-1] = append(d.added[len(d.added)-1], rule)
	case known.digest != d.digest(rule):
		d.edits[known.id] = rule
	}
	known.wanted = true
	d.known[hash], d.wanted = known, d.wanted+1
	return nil
}

func (d *feedDifference[Row]) count() (rules, added, removed int) {
	for _, chunk := range d.added {
		added += len(chunk)
	}
	return d.wanted, added, len(d.known) - d.wanted
}

func (d *feedDifference[Row]) apply(ctx context.Context, tx *store.RuleTx, now model.Time) error {
	var gone []int64
	for _, rule := range d.known {
		if !rule.wanted {
			gone = append(gone, rule.id)
		}
	}
	slices.Sort(gone)
	if err := tx.RemoveRules(ctx, d.table.kind, gone); err != nil {
		return err
	}
	for id, after := range d.edits {
		before, err := d.table.byID(ctx, tx.Rules, id)
		if err == nil {
			_, err = d.table.save(ctx, tx, &after, before, now)
		}
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	for _, chunk := range d.added {
		if _, err := d.add(ctx, tx, chunk, now); err != nil {
			return err
		}
	}
	return nil
}

// refuseFeedRule returns the error for an edit that the feed's next download would take back.
func refuseFeedRule(field string, scope store.RuleScope, advice string) error {
	if scope.FeedID == 0 {
		return nil
	}
	return input.Invalid(field, "this %s belongs to feed %d, and changes only with it; %s", field, scope.FeedID, advice)
}
