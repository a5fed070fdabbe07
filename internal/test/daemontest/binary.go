package daemontest

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gofrs/flock"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// build compiles the binary into the checkout's .cache, where the go command
// finds it up to date the next time.
var build = sync.OnceValues(func() (string, error) {
	module, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", err
	}
	root := filepath.Dir(strings.TrimSpace(string(module)))
	binary := filepath.Join(root, ".cache", "test", "mailkeep")
	if err := os.MkdirAll(filepath.Dir(binary), 0o755); err != nil {
		return "", err
	}
	lock := flock.New(binary + ".lock") // other packages' tests build it too
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	compile := exec.Command("go", "build", "-o", binary, "./cmd/mailkeep")
	compile.Dir = root
	if out, err := compile.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return binary, nil
})

// Binary returns the path of the built mailkeep.
func Binary(tb testing.TB) string {
	tb.Helper()
	binary, err := build()
	if err != nil {
		tb.Fatal(err)
	}
	return binary
}

// NewBinary returns a node that runs as "mailkeep serve", once it is started.
func NewBinary(tb testing.TB, settings Settings) *Node {
	tb.Helper()
	n := New(tb, settings)
	n.binary = true
	return n
}

// StartBinary starts a node as "mailkeep serve".
func StartBinary(tb testing.TB, settings Settings) *Node {
	tb.Helper()
	n := NewBinary(tb, settings)
	n.Start()
	return n
}

type process struct {
	*exec.Cmd
	ended chan struct{}
	err   error
}

func (n *Node) startBinary() {
	n.tb.Helper()
	argv := slices.Concat(n.Launcher, []string{Binary(n.tb), "serve"})
	p := &process{Cmd: exec.Command(argv[0], argv[1:]...), ended: make(chan struct{})}
	p.Env, p.Stdout, p.Stderr = n.environ(), n.output, n.output
	printed := len(n.Log())
	if err := p.Start(); err != nil {
		n.tb.Fatal(err)
	}
	go func() {
		p.err = p.Wait()
		close(p.ended)
	}()
	n.process, n.stop = p, func() error { return p.signal(syscall.SIGTERM) }
	testenv.Eventually(n.tb, time.Minute, "mailkeep to start", func() bool {
		select {
		case <-p.ended:
			n.stop = nil
			n.tb.Fatalf("mailkeep ended at its start: %v", p.err)
		default:
		}
		return strings.Contains(n.Log()[printed:], "milter_default_action")
	})
}

func (p *process) signal(signal syscall.Signal) error {
	if err := p.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	<-p.ended
	return p.err
}

// Kill ends a binary as kill -9 does.
func (n *Node) Kill() {
	_ = n.process.signal(syscall.SIGKILL) // "signal: killed"
	n.stop = nil
}

// PID returns the process id of a binary.
func (n *Node) PID() int { return n.process.Process.Pid }

// Outcome is how a command ended.
type Outcome struct {
	Stdout, Stderr string
	Code           int
}

// Run runs a mailkeep command with the node's settings, whether or not the node runs.
func (n *Node) Run(stdin string, args ...string) Outcome {
	n.tb.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(n.tb.Context(), Binary(n.tb), args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = n.environ(), strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		n.tb.Fatal(err)
	}
	return Outcome{Stdout: stdout.String(), Stderr: stderr.String(), Code: cmd.ProcessState.ExitCode()}
}

// RunOn starts a command that runs until the test ends. printed returns its output so far.
func (n *Node) RunOn(args ...string) (printed func() string) {
	n.tb.Helper()
	var out output
	cmd := exec.CommandContext(n.tb.Context(), Binary(n.tb), args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = n.environ(), &out, &out
	if err := cmd.Start(); err != nil {
		n.tb.Fatal(err)
	}
	n.tb.Cleanup(func() { _ = cmd.Wait() }) // "signal: killed"
	return out.String
}
