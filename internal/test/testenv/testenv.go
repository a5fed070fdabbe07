// Package testenv starts private, real servers on loopback for tests:
// MariaDB, MySQL, Redis, Postfix and an SMTP sink.
//
// A server stops when its test ends, and dies with the test process. A test
// whose server is not installed is skipped, with a notice that shows even
// without -v. Under REQUIRE_SERVERS=1 it fails instead.
package testenv

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// startTimeout allows for a busy machine and the race detector.
const startTimeout = 90 * time.Second

// announced holds the skip reasons that this test process has shown.
var announced sync.Map

// Require returns the path of the first of programs that is installed, and
// skips the test if there is none.
func Require(tb testing.TB, programs ...string) string {
	tb.Helper()
	path, err := findProgram(programs...)
	if err != nil {
		skip(tb, err.Error())
	}
	return path
}

func findProgram(programs ...string) (string, error) {
	for _, program := range programs {
		for _, candidate := range []string{program, filepath.Join("/usr/sbin", program)} {
			if path, err := exec.LookPath(candidate); err == nil {
				return path, nil
			}
		}
	}
	return "", fmt.Errorf("%s is not installed", strings.Join(programs, " or "))
}

func skip(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("REQUIRE_SERVERS") == "1" {
		tb.Fatalf("%s, and REQUIRE_SERVERS=1 forbids a skip", reason)
	}
	skipAloud(tb, reason)
}

func skipAloud(tb testing.TB, reason string) {
	tb.Helper()
	if _, shown := announced.LoadOrStore(reason, true); !shown && !testing.Verbose() {
		suite := strings.TrimSuffix(filepath.Base(os.Args[0]), ".test")
		announce(fmt.Sprintf("SKIP\t%s: tests against a real server, because %s\n", suite, reason))
	}
	tb.Skip(reason)
}

// announce gets a line past the go command, which drops the output of a
// package that passes: to that command's own standard error, or else to the
// terminal. A result from the test cache shows nothing; -count=1 avoids those.
func announce(line string) {
	out, err := goCommandStderr()
	if err != nil {
		out, err = os.OpenFile("/dev/tty", os.O_WRONLY, 0)
	}
	if err != nil {
		fmt.Fprint(os.Stderr, line)
		return
	}
	defer out.Close()
	fmt.Fprint(out, line)
}

// FreeAddr returns a loopback HOST:PORT that nothing listens on.
func FreeAddr(tb testing.TB) string {
	tb.Helper()
	addr, err := freeAddr()
	if err != nil {
		tb.Fatal(err)
	}
	return addr
}

func freeAddr() (string, error) {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return ln.Addr().String(), ln.Close()
}

// Eventually fails the test unless ok turns true within the given time.
func Eventually(tb testing.TB, within time.Duration, what string, ok func() bool) {
	tb.Helper()
	if !poll(within, ok) {
		tb.Fatalf("waited %s in vain for: %s", within, what)
	}
}

func poll(within time.Duration, ok func() bool) bool {
	deadline := time.Now().Add(within)
	for pause := time.Millisecond; !ok(); pause = min(2*pause, 25*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}
