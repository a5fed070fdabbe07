package testenv

import (
	"net"
	"path/filepath"
	"testing"
	"time"
)

// Redis is a private Redis server. It saves nothing, so it is empty after Kill and Start.
type Redis struct {
	daemon
	Addr string
	URL  string // redis://HOST:PORT
}

// StartRedis starts a server that lasts until the test ends. options are added to its command line.
func StartRedis(tb testing.TB, options ...string) *Redis {
	tb.Helper()
	server := Require(tb, "redis-server")
	dir, addr := tb.TempDir(), FreeAddr(tb)
	host, port, _ := net.SplitHostPort(addr)
	r := &Redis{Addr: addr, URL: "redis://" + addr, daemon: daemon{
		tb:      tb,
		argv:    append([]string{server, "--bind", host, "--port", port, "--dir", dir, "--save", "", "--appendonly", "no"}, options...),
		logPath: filepath.Join(dir, "log"),
		ready:   func() bool { return isListening(addr) },
	}}
	tb.Cleanup(r.Kill)
	r.Start()
	return r
}

func isListening(addr string) bool {
	conn, err := net.DialTimeout("tcp", addr, time.Second)
	if err == nil {
		conn.Close()
	}
	return err == nil
}
