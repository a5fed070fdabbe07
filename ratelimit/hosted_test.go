package ratelimit

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func clientOf(l *Limiter) *redis.Client { return l.redis.(*redisStore).client }

func TestRedisWithAPrivateCA(t *testing.T) {
	t.Parallel()
	ours, other := testenv.NewPrivateCA(t), testenv.NewPrivateCA(t)
	_, port, _ := net.SplitHostPort(testenv.FreeAddr(t))
	testenv.StartRedis(t, "--tls-port", port, "--tls-ca-cert-file", ours.CA, "--tls-cert-file", ours.Cert, "--tls-key-file", ours.Key)
	base := "rediss://localhost:" + port + "?ssl-cert=" + ours.Cert + "&ssl-key=" + ours.Key
	for _, c := range []struct{ url, want string }{
		{base + "&ssl-ca=" + ours.CA, "<nil>"},
		{base + "&ssl_ca_certs=" + ours.CA + "&ssl_cert_reqs=CERT_REQUIRED", "<nil>"},
		{base + "&ssl_cert_reqs=none", "<nil>"},
		{base + "&skip_verify=true", "<nil>"},
		{base, "unknown authority"},
		{base + "&ssl-ca=" + other.CA, "unknown authority"},
		{strings.Replace(base, "localhost", "127.0.0.1", 1) + "&ssl-ca=" + ours.CA, "certificate for 127.0.0.1"},
		{base + "&ssl-ca=" + ours.Key, "holds no certificate"},
		{base + "&ssl-ca=" + ours.CA + "&skip_verify=true", "turns the check"},
		{base + "&ssl-authority=x", "ssl-authority"},
		{"redis://localhost:" + port + "?ssl-ca=" + ours.CA, "rediss://"},
	} {
		l, err := New(Options{RedisURL: c.url})
		if err == nil {
			err = clientOf(l).Ping(t.Context()).Err()
			expect.NoError(t, l.Close())
		}
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %s", c.url, err, c.want)
		}
	}
}

func TestRedisFailsOver(t *testing.T) {
	t.Parallel()
	old, promoted := testenv.StartRedis(t), testenv.StartRedis(t)
	address := testenv.NewMovableAddr(t, old.Addr)
	l := newLimiter(t, Options{RedisURL: "redis://" + address.Addr})
	equal(t, "before", admitted(t, l, 3, hourly("a", 5, 1)), 3)
	var idle []*redis.Conn
	for range 6 {
		idle = append(idle, clientOf(l).Conn())
		expect.NoError(t, idle[len(idle)-1].Ping(t.Context()).Err())
	}
	for _, conn := range idle {
		expect.NoError(t, conn.Close())
	}

	host, port, _ := net.SplitHostPort(promoted.Addr)
	expect.NoError(t, clientOf(newLimiter(t, Options{RedisURL: old.URL})).Do(t.Context(), "REPLICAOF", host, port).Err())
	address.MoveTo(promoted.Addr)
	equal(t, "after", admitted(t, l, 1, hourly("a", 5, 1)), 1)
	expect.NoError(t, l.Err())
	equal(t, "left for another node", admitted(t, newLimiter(t, Options{RedisURL: promoted.URL}), 5, hourly("a", 5, 1)), 1)

	address.MoveTo(old.Addr)
	stuck := newLimiter(t, Options{RedisURL: "redis://" + address.Addr})
	stuck.tend(t.Context())
	expect.Text(t, fmt.Sprint(stuck.Err()), "READONLY")
	address.MoveTo(promoted.Addr)
	rejoin(t, stuck)
}

func TestAnEvictingPolicyIsNamed(t *testing.T) {
	t.Parallel()
	server := testenv.StartRedis(t)
	admin := clientOf(newLimiter(t, Options{RedisURL: server.URL}))
	for _, c := range []struct{ policy, forbidden, err, log string }{
		{"noeviction", "", "<nil>", ""},
		{"allkeys-lru", "", "allkeys-lru", "allkeys-lru"},
		{"volatile-ttl", "-config", "volatile-ttl", "volatile-ttl"},
		{"allkeys-lfu", "-info", "allkeys-lfu", "allkeys-lfu"},
		{"allkeys-lru", "-config -info", "<nil>", "neither INFO nor CONFIG"},
	} {
		expect.NoError(t, admin.ConfigSet(t.Context(), "maxmemory-policy", c.policy).Err())
		rights := strings.Fields("on >secret ~* +@all " + c.forbidden)
		expect.NoError(t, admin.ACLSetUser(t.Context(), "node", rights...).Err())
		var log bytes.Buffer
		l := newLimiter(t, Options{RedisURL: "redis://node:secret@" + server.Addr, Log: slog.New(slog.NewTextHandler(&log, nil))})
		l.checkEviction(t.Context())
		l.checkEviction(t.Context())
		expect.Text(t, fmt.Sprint(l.EvictionErr()), c.err)
		expect.Text(t, log.String(), c.log)
		equal(t, "lines logged", strings.Count(log.String(), "\n"), min(len(c.log), 1))
	}
}
