package backtest

import (
	"context"
	"errors"
	"iter"
	"runtime"
	"strconv"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/mailbox"
)

// endless yields the messages "0", "1" and so on.
func endless() iter.Seq2[mailbox.Item, error] {
	return func(yield func(mailbox.Item, error) bool) {
		for n := 0; yield(mailbox.Item{Name: strconv.Itoa(n), Raw: []byte(strconv.Itoa(n))}, nil); {
			n++
		}
	}
}

// scoreByNumber takes an uneven time, so that messages overtake each other.
func scoreByNumber(_ context.Context, raw []byte) (filter.Finding, error) {
	n, err := strconv.Atoi(string(raw))
	for range n % 7 * 20 {
		runtime.Gosched()
	}
	return filter.Finding{Score: float64(n)}, err
}

func TestRunKeepsOrderAndStopsOnError(t *testing.T) {
	enough, next := errors.New("enough"), 0
	err := Run(t.Context(), endless(), scoreByNumber, func(r Result) error {
		if r.Name != strconv.Itoa(next) || r.Score != float64(next) {
			t.Errorf("result %d is %+v", next, r)
		}
		if next++; next == 1000 {
			return enough
		}
		return nil
	})
	if !errors.Is(err, enough) || next != 1000 {
		t.Errorf("ended after %d results with %v", next, err)
	}
}

func TestRunStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	err := Run(ctx, endless(), scoreByNumber, func(Result) error { cancel(); return nil })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestTotalsCountARuleOnceAMessage(t *testing.T) {
	entry, word := model.Hit{Type: model.BlockedDomainThreat, RuleID: 1}, model.Hit{Type: model.BadwordThreat, RuleID: 1}
	var totals Totals
	totals.Add(Result{Finding: filter.Finding{Action: model.Reject, Hits: []model.Hit{entry, entry, word}}})
	totals.Add(Result{Finding: filter.Finding{Action: model.Accept, Hits: []model.Hit{word}}})
	totals.Add(Result{Err: errors.New("unreadable")})
	rules := totals.Rules()
	if totals.Messages != 2 || totals.Reject != 1 || totals.Unreadable != 1 || len(rules) != 2 ||
		rules[0] != (RuleTotal{Type: word.Type, RuleID: 1, Messages: 2, Rejected: 1}) || rules[1].Messages != 1 {
		t.Errorf("got %+v with %+v", totals, rules)
	}
}

func TestWordsOnlyDoesNotBlameTheWordForALimit(t *testing.T) {
	_, err := WordsOnly(func(context.Context, []byte) (filter.Finding, error) {
		return filter.Finding{Action: model.Reject, Hits: []model.Hit{{Type: model.InputLimitThreat, Rule: "too deep"}}}, nil
	})(t.Context(), nil)
	if err == nil || err.Error() != "too deep" {
		t.Errorf("got %v", err)
	}
}
