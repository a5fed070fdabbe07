// Package daemontest runs mailkeep for tests: within the test's process, where
// the race detector and a fake clock reach it, or as the built binary.
package daemontest

import (
	"context"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// AdminToken is the admin_token of every node, unless its settings say otherwise.
const AdminToken = "test-admin-token"

// Settings are values by key, such as "score.tag". An empty value means the
// product's default.
type Settings map[string]string

// Node is a daemon with its own ports and data directory. Unless its settings
// say otherwise it has no starter rules and no limits on API requests.
type Node struct {
	Client          // with the admin token
	Milter   string // HOST:PORT or unix:PATH
	DataDir  string
	Settings Settings // as they will be at the next Start
	// Now is the clock of a node within the test's process.
	Now func() time.Time
	// Launcher is a command that a binary is started by, and that execs its arguments.
	Launcher []string

	tb      testing.TB
	output  *output
	process *process // of a running binary
	binary  bool
	stop    func() error
}

// New returns a node that runs within the test's process, once it is started.
func New(tb testing.TB, settings Settings) *Node {
	tb.Helper()
	all := Settings{
		"data_dir": tb.TempDir(), "milter.listen": testenv.FreeAddr(tb), "http.listen": testenv.FreeAddr(tb),
		"admin_token": AdminToken, "rules.starter": "false", "api.requests_per_hour": "0", "api.requests_per_minute": "0",
	}
	maps.Copy(all, settings)
	n := &Node{
		Client: NewClient(tb, "http://"+all["http.listen"], all["admin_token"]),
		Milter: all["milter.listen"], DataDir: all["data_dir"], Settings: all, Now: time.Now, tb: tb, output: &output{},
	}
	tb.Cleanup(func() {
		n.Stop()
		if tb.Failed() {
			log := n.Log()
			tb.Logf("the end of the node's log:\n%s", log[max(0, len(log)-4000):])
		}
	})
	return n
}

// Start starts a node within the test's process.
func Start(tb testing.TB, settings Settings) *Node {
	tb.Helper()
	n := New(tb, settings)
	n.Start()
	return n
}

// Start starts the node, or starts it again, and waits until it answers.
func (n *Node) Start() {
	n.tb.Helper()
	if n.binary {
		n.startBinary()
		return
	}
	cfg, err := config.Load(config.Sources{Environ: n.environ()})
	if err != nil {
		n.tb.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	d, err := daemon.Start(ctx, cfg, n.Now, slog.New(slog.NewTextHandler(n.output, nil)))
	if err != nil {
		cancel()
		n.tb.Fatal(err)
	}
	done := make(chan error, 1)
	go func() { done <- d.Run(ctx) }()
	n.stop = func() error {
		cancel()
		return <-done
	}
}

// Stop stops the node as SIGTERM does, and fails the test unless it ends well.
func (n *Node) Stop() {
	n.tb.Helper()
	stop := n.stop
	if n.stop = nil; stop == nil {
		return
	}
	if err := stop(); err != nil {
		n.tb.Errorf("the node ended with: %v", err)
	}
}

// Log returns all that the node has printed.
func (n *Node) Log() string { return n.output.String() }

// Send hands a message to the milter, without Postfix.
func (n *Node) Send(client milterclient.Client, from string, to []string, message string) milterclient.Result {
	n.tb.Helper()
	result, err := milterclient.Send(n.Milter, client, milterclient.Envelope{From: from, To: to}, []byte(message))
	if err != nil {
		n.tb.Fatal(err)
	}
	return result
}

func (n *Node) environ() []string {
	var variables []string
	for key, value := range n.Settings {
		variables = append(variables, "MAILKEEP_"+strings.ToUpper(strings.ReplaceAll(key, ".", "_"))+"="+value)
	}
	return variables
}

type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// Clock is a clock that runs, and that a test can put forward.
type Clock struct {
	mu    sync.Mutex
	ahead time.Duration
}

// Now returns the time.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Now().Add(c.ahead)
}

// Advance puts the clock forward.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ahead += d
}
