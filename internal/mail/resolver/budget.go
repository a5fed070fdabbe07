package resolver

import "time"

// workLimit ends work that nobody waits for any more, as RFC 7208 section 4.6.4 advises for SPF.
const workLimit = 20 * time.Second

// A Budget is the time that one message may still wait for DNS. Time that passes while the
// client is sending is not counted. It is for one goroutine.
type Budget struct {
	resolver *Resolver
	left     time.Duration
}

// NewBudget returns the budget of a new message.
func (r *Resolver) NewBudget() *Budget { return &Budget{resolver: r, left: r.opts.Timeout} }

// A Task is DNS work that has been started.
type Task[T any] struct {
	budget *Budget
	done   chan struct{} // nil if the cache had every answer
	result T
}

// Start begins work and returns without waiting.
//
// The work is first tried on the cache alone, which takes no goroutine and no timer. If an
// answer is missing, it is run again in the background. So it must bear being run twice,
// and must not use memory that is only lent to the caller.
func Start[T any](b *Budget, work func(*Client) T) *Task[T] {
	r := b.resolver
	trial := Client{resolver: r, mode: cacheOnly}
	t := &Task[T]{budget: b, result: work(&trial)}
	if !trial.missed {
		r.cached.Add(trial.hits)
		return t
	}
	t.done = make(chan struct{})
	go func() {
		defer close(t.done)
		client := Client{resolver: r, mode: cacheFirst, deadline: r.opts.Now().Add(max(workLimit, r.opts.Timeout))}
		t.result = work(&client)
		r.cached.Add(client.hits)
	}()
	return t
}

// Wait returns the result, or false if the budget ran out first.
func (t *Task[T]) Wait() (result T, ok bool) {
	b := t.budget
	if !t.isDone() && b.left > 0 && !b.resolver.Down() {
		began, timer := time.Now(), time.NewTimer(b.left)
		select {
		case <-t.done:
		case <-timer.C:
		}
		timer.Stop()
		b.left -= time.Since(began)
	}
	if !t.isDone() {
		return result, false
	}
	return t.result, true
}

func (t *Task[T]) isDone() bool {
	select {
	case <-t.done:
		return true
	default:
		return t.done == nil
	}
}
