package ratelimit

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// The number in the names is the version of the layout.
const (
	epochKey      = "mailkeep:limit:1:epoch"
	counterPrefix = "mailkeep:limit:1:key:"
)

//go:embed counters.lua
var scriptSource string

// An operation is something that counters.lua does.
type operation string

const (
	opTake  operation = "take"
	opPeek  operation = "peek"
	opProbe operation = "probe"
	opReset operation = "reset"
	opClock operation = "clock"
)

type request struct {
	op     operation
	epoch  string
	origin uint32
	now    int64 // the node's clock, on which the copies are
	claims []claim
	copies []localCopy // one for each claim
}

// A localCopy is a counter for Redis to merge into its own. It may be empty.
type localCopy struct {
	revision uint64
	encoded  []byte
}

type answer struct {
	epoch   string
	settled bool // false if the request named another epoch, and nothing was done
	allowed bool
	now     int64
}

// sharedStore keeps go-redis's types out of the Limiter's. With them, every
// package that imports this one would compile thousands of method wrappers.
type sharedStore interface {
	settle(ctx context.Context, req request) (answer, error)
	reset(ctx context.Context, keys []string) error
	scan(ctx context.Context, prefix string, visit func(counterID, tally)) error
	evictionPolicy(ctx context.Context) (string, error)
	address() string
	close() error
}

// redisStore speaks to Redis. It keeps no state of its own.
type redisStore struct {
	client *redis.Client
	script *redis.Script
}

func newRedisStore(rawURL string) (*redisStore, error) {
	opts, err := parseRedisURL(rawURL)
	if err != nil {
		return nil, fmt.Errorf("ratelimit: %w", err)
	}
	opts.Protocol = 2
	opts.DisableIdentity = true
	opts.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	opts.ContextTimeoutEnabled = true
	opts.MaxRetries = -1  // a repeated script would charge twice
	opts.MinIdleConns = 0 // these would be dialled at once
	opts.DialTimeout, opts.ReadTimeout, opts.WriteTimeout = backgroundPatience, backgroundPatience, backgroundPatience

	dial := redis.NewDialer(opts)
	opts.Dialer = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			conn = failedConn{err}
		}
		return conn, nil
	}
	return &redisStore{client: redis.NewClient(opts), script: redis.NewScript(scriptSource)}, nil
}

func (r *redisStore) address() string { return r.client.Options().Addr }
func (r *redisStore) close() error    { return r.client.Close() }

// run runs the script on the primary. After a failover the idle connections lead
// to a replica, which refuses before anything is charged. go-redis then closes that
// connection, so that at last a new one goes to where the address leads now.
func (r *redisStore) run(ctx context.Context, keys []string, args ...any) *redis.Cmd {
	cmd := r.eval(ctx, keys, args...)
	if !redis.IsReadOnlyError(cmd.Err()) {
		return cmd
	}
	for tries := r.client.PoolStats().IdleConns + 1; tries > 0 && redis.IsReadOnlyError(cmd.Err()); tries-- {
		cmd = r.eval(ctx, keys, args...)
	}
	return cmd
}

// eval is the only way to the script, so that the first call after a restart of
// Redis, whichever it is, renews the epoch.
func (r *redisStore) eval(ctx context.Context, keys []string, args ...any) *redis.Cmd {
	cmd := r.script.EvalSha(ctx, r.client, keys, args...)
	if errors.Is(cmd.Err(), redis.ErrNoScript) || redis.HasErrorPrefix(cmd.Err(), "NOSCRIPT") {
		return r.script.Eval(ctx, r.client, keys, append(args, "fresh")...)
	}
	return cmd
}

// settle runs the script, and stores the outcome of each claim in the claim.
func (r *redisStore) settle(ctx context.Context, req request) (answer, error) {
	keys := []string{epochKey}
	args := []any{string(req.op), req.epoch, req.origin, req.now}
	for i, c := range req.claims {
		keys = append(keys, counterPrefix+c.id.key)
		args = append(args, c.id.window, c.max, c.amount, req.copies[i].encoded)
	}
	reply, err := r.run(ctx, keys, args...).StringSlice()
	if err != nil {
		return answer{}, err
	}
	if len(reply) == 1 {
		return answer{epoch: reply[0]}, nil
	}
	if len(reply) != 3+2*len(req.claims) {
		return answer{}, fmt.Errorf("unexpected reply of %d values", len(reply))
	}
	ans := answer{epoch: reply[0], settled: true, allowed: reply[2] == "1"}
	if ans.now, err = strconv.ParseInt(reply[1], 10, 64); err != nil {
		return answer{}, fmt.Errorf("unexpected time in reply: %w", err)
	}
	tallies := make([]tally, len(req.claims))
	for i := range tallies {
		if tallies[i], err = decodeTally([]byte(reply[3+2*i])); err != nil {
			return answer{}, err
		}
	}
	for i, t := range tallies {
		req.claims[i].tally, req.claims[i].firstRefusal = t, reply[4+2*i] == "1"
	}
	return ans, nil
}

func (r *redisStore) reset(ctx context.Context, keys []string) error {
	names := []string{epochKey}
	for _, key := range keys {
		names = append(names, counterPrefix+key)
	}
	return r.run(ctx, names, string(opReset)).Err()
}

// scan visits, at least once, each counter whose key starts with prefix.
func (r *redisStore) scan(ctx context.Context, prefix string, visit func(counterID, tally)) error {
	pattern := counterPrefix + strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`).Replace(prefix) + "*"
	for cursor := uint64(0); ; {
		names, next, err := r.client.Scan(ctx, cursor, pattern, 1000).Result()
		if err != nil {
			return err
		}
		if err := r.read(ctx, names, visit); err != nil {
			return err
		}
		if cursor = next; cursor == 0 {
			return nil
		}
	}
}

func (r *redisStore) read(ctx context.Context, names []string, visit func(counterID, tally)) error {
	if len(names) == 0 {
		return nil
	}
	pipe := r.client.Pipeline()
	hashes := make([]*redis.MapStringStringCmd, len(names))
	for i, name := range names {
		hashes[i] = pipe.HGetAll(ctx, name)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return err
	}
	now, err := r.run(ctx, []string{epochKey}, string(opClock)).Int64()
	if err != nil {
		return err
	}
	for i, hash := range hashes {
		for field, value := range hash.Val() {
			window, err := strconv.ParseInt(field, 10, 64)
			if err != nil {
				continue // the time of the last reset
			}
			t, err := decodeTally([]byte(value))
			if err != nil {
				return err
			}
			t.expire(window, now)
			visit(counterID{strings.TrimPrefix(names[i], counterPrefix), window}, t)
		}
	}
	return nil
}

// failedConn reports a failed dial at its first use. When a dial itself fails,
// go-redis retries it and writes to a process-wide logger.
type failedConn struct{ err error }

func (c failedConn) Read([]byte) (int, error)       { return 0, c.err }
func (c failedConn) Write([]byte) (int, error)      { return 0, c.err }
func (failedConn) Close() error                     { return nil }
func (failedConn) LocalAddr() net.Addr              { return &net.TCPAddr{} }
func (failedConn) RemoteAddr() net.Addr             { return &net.TCPAddr{} }
func (failedConn) SetDeadline(time.Time) error      { return nil }
func (failedConn) SetReadDeadline(time.Time) error  { return nil }
func (failedConn) SetWriteDeadline(time.Time) error { return nil }
