package middleware

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// Bodies over smallBody share bodyBudget for as long as their calls last. One
	// that is larger than the budget is read alone.
	smallBody  = 1 << 20
	bodyBudget = 64 << 20
	budgetWait = 30 * time.Second
)

// largeBodies is the budget. Its zero value is ready for use.
type largeBodies struct {
	once  sync.Once
	bytes *semaphore.Weighted
}

func (l *largeBodies) budget() *semaphore.Weighted {
	l.once.Do(func() { l.bytes = semaphore.NewWeighted(bodyBudget) })
	return l.bytes
}

// Body reads a request body within http.max_request_size.
func (c *Call) Body() ([]byte, error) { return c.BodyUpTo(c.gate.Config.MaxRequestSize) }

// BodyUpTo reads a request body of at most limit bytes. A large one waits its turn.
func (c *Call) BodyUpTo(limit int64) ([]byte, error) {
	size := c.Request.ContentLength
	if size > limit {
		return nil, c.tooLarge(limit)
	}
	var body bytes.Buffer
	_, err := body.ReadFrom(io.LimitReader(c.Request.Body, min(limit, smallBody)+1))
	if read := int64(body.Len()); err == nil && read > smallBody && read <= limit {
		if size < 0 {
			size = limit
		}
		if err := c.reserve(min(size, bodyBudget)); err != nil {
			return nil, err
		}
		body.Grow(int(size-read) + 1 + bytes.MinRead) // so that it is not copied as it grows
		_, err = body.ReadFrom(io.LimitReader(c.Request.Body, limit-read+1))
	}
	switch {
	case err != nil:
		return nil, Fail(http.StatusBadRequest, fmt.Sprintf("the request body cannot be read: %v", err))
	case int64(body.Len()) > limit:
		return nil, c.tooLarge(limit)
	}
	return body.Bytes(), nil
}

// BodyStream is BodyUpTo for a caller that needs only parts of the body. Reading
// past limit fails with an *http.MaxBytesError.
func (c *Call) BodyStream(limit int64) (io.Reader, error) {
	size := c.Request.ContentLength
	if size > limit {
		return nil, c.tooLarge(limit)
	}
	if size < 0 {
		size = limit
	}
	if size > smallBody {
		if err := c.reserve(min(size, bodyBudget)); err != nil {
			return nil, err
		}
	}
	return http.MaxBytesReader(nil, c.Request.Body, limit), nil
}

func (c *Call) reserve(share int64) error {
	patience, cancel := context.WithTimeout(c.Context(), budgetWait)
	defer cancel()
	if c.gate.largeBodies.budget().Acquire(patience, share) != nil {
		c.DiscardBody()
		c.Header().Set("Retry-After", "10")
		return Fail(http.StatusServiceUnavailable, "too many large requests are under way")
	}
	c.reserved += share
	return nil
}

func (c *Call) releaseBody() {
	if c.reserved > 0 {
		c.gate.largeBodies.budget().Release(c.reserved)
	}
}

func (c *Call) tooLarge(limit int64) error {
	c.DiscardBody()
	return &http.MaxBytesError{Limit: limit}
}

// DiscardBody reads on for a moment. Many clients look for a reply only once
// they have sent all, and would see a broken connection instead of the refusal.
func (c *Call) DiscardBody() {
	c.Header().Set("Connection", "close")
	if c.Request.Header.Get("Expect") == "" && http.NewResponseController(c).SetReadDeadline(time.Now().Add(time.Second)) == nil {
		_, _ = io.Copy(io.Discard, c.Request.Body) // it ends at the deadline, if not before
	}
}
