// Package warning carries what an operation has to say besides its result: that
// part of a request was ignored, that nothing was done, or that more changed
// than was asked.
//
// The operation calls Add with its context. The APIs, the console and the
// commands each Collect, and show the sentences in their own way.
package warning

import (
	"context"
	"fmt"
	"slices"
	"sync"
)

const (
	// most keeps a reply small, however much is wrong with its request.
	most    = 20
	tooMany = "There are more warnings than can be shown."
)

type key struct{}

type collector struct {
	mu        sync.Mutex
	sentences []string
}

// Collect returns a context that keeps the warnings of one request or command.
func Collect(ctx context.Context) context.Context {
	return context.WithValue(ctx, key{}, &collector{})
}

// Add notes a whole sentence, once however often it is added. A sentence about a
// change belongs after its commit. Where nobody collects, Add does nothing.
func Add(ctx context.Context, format string, args ...any) {
	c, collecting := ctx.Value(key{}).(*collector)
	if !collecting {
		return
	}
	sentence := fmt.Sprintf(format, args...)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case len(c.sentences) > most || slices.Contains(c.sentences, sentence):
	case len(c.sentences) == most:
		c.sentences = append(c.sentences, tooMany)
	default:
		c.sentences = append(c.sentences, sentence)
	}
}

// All returns the sentences so far, in the order in which they were added.
func All(ctx context.Context) []string {
	c, collecting := ctx.Value(key{}).(*collector)
	if !collecting {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.sentences)
}
