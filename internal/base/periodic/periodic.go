// Package periodic paces the daemon's background loops.
package periodic

import (
	"context"
	"time"
)

// Wait sleeps for d and reports true, or reports false as soon as ctx ends.
// It is the condition of a loop: for periodic.Wait(ctx, time.Second) { ... }.
func Wait(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
