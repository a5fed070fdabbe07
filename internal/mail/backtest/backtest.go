// Package backtest shows what rules would do to stored mail, before they judge any that arrives.
package backtest

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"runtime"
	"sync"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/mailbox"
)

// A Check judges one raw message. It is called from several goroutines.
type Check func(ctx context.Context, raw []byte) (filter.Finding, error)

// A Result is the finding on one message, or why there is none.
type Result struct {
	Name string
	Size int // in bytes
	filter.Finding
	Err error // names the item
}

// Run checks items on all cores, and hands the results to take in the order of the items.
// It stops when take fails or ctx ends.
func Run(ctx context.Context, items iter.Seq2[mailbox.Item, error], check Check, take func(Result) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)

	cores := runtime.GOMAXPROCS(0)
	// A result waits here for the slower ones before it, without its message.
	inOrder := make(chan chan Result, 64*cores)
	go func() {
		var workers sync.WaitGroup
		defer close(inOrder)
		defer workers.Wait()
		busy := make(chan struct{}, cores)
		for item, err := range items {
			if ctx.Err() != nil {
				return
			}
			done := make(chan Result, 1)
			inOrder <- done
			busy <- struct{}{}
			workers.Go(func() {
				done <- judge(ctx, item, err, check)
				<-busy
			})
		}
	}()
	for done := range inOrder {
		if result := <-done; ctx.Err() == nil {
			if err := take(result); err != nil {
				stop(err)
			}
		}
	}
	return context.Cause(ctx)
}

func judge(ctx context.Context, item mailbox.Item, unreadable error, check Check) Result {
	result := Result{Name: item.Name, Size: len(item.Raw), Err: unreadable}
	if unreadable != nil {
		return result
	}
	var err error
	if result.Finding, err = check(ctx, item.Raw); err != nil {
		result.Err = fmt.Errorf("%s: %w", item.Name, err)
	}
	return result
}

// WordsOnly returns a Check for which a message past a limit on input is unreadable. The filter
// refuses such a message, but that says nothing about a candidate word.
func WordsOnly(check Check) Check {
	return func(ctx context.Context, raw []byte) (filter.Finding, error) {
		finding, err := check(ctx, raw)
		if len(finding.Hits) > 0 && finding.Hits[0].Type == model.InputLimitThreat {
			return filter.Finding{}, errors.New(finding.Hits[0].Rule)
		}
		return finding, err
	}
}
