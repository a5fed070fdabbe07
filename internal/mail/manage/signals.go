package manage

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	maxSignalScore       = 1000
	longestConductWindow = 31 * 24 * time.Hour
)

// SignalInput describes the changes to a signal. Null brings a number's default back.
type SignalInput struct {
	Status    input.Field[bool]    `field:"status"`
	Shadow    input.Field[bool]    `field:"shadow"`
	Score     input.Field[float64] `field:"score"`
	Threshold input.Field[int]     `field:"threshold"`
	Window    input.Field[string]  `field:"window"`
}

// Specs describes the fields.
func (SignalInput) Specs() []input.Spec {
	const usual = "the default"
	return []input.Spec{
		{Name: "score", Label: "Score", Placeholder: usual, Help: "Added to the score of mail that it notices."},
		{Name: "threshold", Label: "Threshold", Placeholder: usual, Help: "For conduct: the count at which a sender is throttled."},
		{Name: "window", Label: "Window", Placeholder: usual, Help: "For conduct: how far back it counts, such as 1h or 1d."},
		{Name: "shadow", Label: "Shadow", Help: "Its hits are counted, and change nothing."},
		statusSpec(),
	}
}

func (in SignalInput) applyTo(signal model.Signal, d signals.Definition) (model.Signal, error) {
	var problems input.Problems
	signal.Status, signal.Shadow = flag(in.Status, signal.Status), flag(in.Shadow, signal.Shadow)
	if in.Score.Given {
		signal.Score = in.Score.Or(d.Score)
	}
	if in.Threshold.Given {
		signal.Threshold = in.Threshold.Or(d.Threshold)
	}
	if in.Window.Given {
		if signal.Window = strings.TrimSpace(in.Window.Value); signal.Window == "" {
			signal.Window = d.Window
		}
	}
	if !d.IsConduct() {
		const conductOnly = "is only for signals about conduct, and %s adds a score"
		if signal.Score < 0 || signal.Score > maxSignalScore {
			problems.Refuse("score", "must be from 0 to %d", maxSignalScore)
		}
		if signal.Threshold != 0 {
			problems.Refuse("threshold", conductOnly, d.Name)
		}
		if signal.Window != "" {
			problems.Refuse("window", conductOnly, d.Name)
		}
		return signal, problems.Err()
	}
	if signal.Score != d.Score {
		problems.Refuse("score", "is not for %s, which throttles instead of scoring; set threshold", d.Name)
	}
	if signal.Threshold < 1 || signal.Threshold > maxThreshold {
		problems.Refuse("threshold", "must be from 1 to %d", maxThreshold)
	}
	window, err := config.ParseDuration(signal.Window)
	if err != nil || window < time.Second || window > longestConductWindow || window%time.Second != 0 || len(signal.Window) > 40 {
		problems.Refuse("window", "must be whole seconds from 1s to 31d, such as 1h or 1d, not %.40q", signal.Window)
	}
	return signal, problems.Err()
}

// SignalRow is a signal's settings, with what it is about.
type SignalRow struct {
	model.Signal
	Description string `json:"description"`
	// Conduct marks a signal that throttles its sender instead of scoring.
	Conduct model.Flag `json:"conduct"`
	// Needs names the setting without which the signal is silent, while that is not set.
	Needs string `json:"needs"`
	// Blind says what a signal about conduct cannot see for lack of a Postfix setting.
	Blind string `json:"blind"`
}

// SignalQuery filters a listing of signals.
type SignalQuery struct {
	input.Search
	Status input.Field[bool] `field:"status"`
	Shadow input.Field[bool] `field:"shadow"`
}

// Signals holds the operations on signals. They are built in, so none is added or deleted.
type Signals struct{ service *Service }

// Signals returns the operations on signals.
func (s *Service) Signals() Signals { return Signals{s} }

// List returns a page of signals, in the order of signals.All.
func (t Signals) List(ctx context.Context, q SignalQuery, page store.Page) (store.Listing[SignalRow], error) {
	rows, err := t.all(ctx, t.service.DB)
	rows = slices.DeleteFunc(rows, func(row SignalRow) bool {
		found := strings.Contains(strings.ToLower(row.Name+" "+row.Description), strings.ToLower(q.Text()))
		return !found || flag(q.Status, row.Status) != row.Status || flag(q.Shadow, row.Shadow) != row.Shadow
	})
	return store.Slice(rows, page), err
}

// Get returns the signal with a name, or with an id as hits give it.
func (t Signals) Get(ctx context.Context, name string) (SignalRow, error) {
	return t.find(ctx, t.service.DB, name)
}

// Update changes the fields that in gives.
func (t Signals) Update(ctx context.Context, actor access.Actor, name string, in SignalInput) (row SignalRow, err error) {
	err = t.service.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		row, err = t.update(ctx, tx, actor, name, in)
		return err
	})
	if err == nil && row.Status && row.Needs != "" {
		warning.Add(ctx, "%s is silent until %s is set.", row.Name, row.Needs)
	}
	if err == nil && row.Status && row.Blind != "" {
		warning.Add(ctx, "%s", row.Blind)
	}
	return row, err
}

func (t Signals) update(ctx context.Context, tx *store.RuleTx, actor access.Actor, name string, in SignalInput) (SignalRow, error) {
	row, err := t.find(ctx, tx.Store, name)
	if err != nil {
		return row, err
	}
	before, now := row.Signal, t.service.Now()
	definition, _ := signals.Named(row.Name)
	if row.Signal, err = in.applyTo(before, definition); err != nil {
		return row, err
	}
	row.UpdatedAt = model.At(now)
	if err := tx.SaveSignal(ctx, &row.Signal); err != nil {
		return row, err
	}
	details := access.Update[model.Signal]{Before: before, After: row.Signal}
	return row, actor.Audit(ctx, tx.Store, now, access.Change{Action: "update", Object: "signal", ID: row.ID, Details: details})
}

func (t Signals) find(ctx context.Context, db *store.Store, name string) (SignalRow, error) {
	rows, err := t.all(ctx, db)
	return first(slices.DeleteFunc(rows, func(row SignalRow) bool {
		return !strings.EqualFold(row.Name, name) && strconv.FormatInt(row.ID, 10) != name
	}), err)
}

// all leaves out the stored settings of signals that this release does not know.
func (t Signals) all(ctx context.Context, db *store.Store) (rows []SignalRow, err error) {
	blind, err := findBlindSpots(ctx, db)
	if err != nil {
		return nil, err
	}
	settings, err := db.Rules.Signals(ctx)
	judge := t.service.judge()
	for _, d := range signals.All() {
		i := slices.IndexFunc(settings, func(signal model.Signal) bool { return signal.Name == d.Name })
		if i < 0 {
			continue
		}
		row := SignalRow{Signal: settings[i], Description: d.About, Conduct: model.Flag(d.IsConduct())}
		switch {
		case d.IsConduct():
			row.Blind = blind.of(d.Name)
		case d.NeedsDomains && !judge.Site.HasDomains():
			row.Needs = "site.domains"
		case d.NeedsDNS() && !judge.ProvesSenders:
			row.Needs = "dns.servers"
		}
		rows = append(rows, row)
	}
	return rows, err
}
