package testenv

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// supervisor runs a server and kills it when standard input ends, which it
// does when this process closes the pipe or dies. A parent-death signal would
// not do: the kernel clears it when a server changes its user.
const supervisor = `
exec 3<&0
"$@" </dev/null 3<&- &
server=$!
echo $server >&4
(read -r _ <&3; kill -"$STOP_SIGNAL" $server) 4>&- &
wait $server
kill $!
`

// A process is a running server.
type process struct {
	pid      int
	lifeline *os.File
	exited   chan struct{}
}

// startProcess runs argv with its output appended to logPath, and waits until
// ready reports true. stopSignal, such as "KILL", is what ends it.
func startProcess(argv []string, stopSignal, logPath string, ready func() bool) (*process, error) {
	p, err := spawn(argv, stopSignal, logPath)
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", argv[0], err)
	}
	if !poll(startTimeout, func() bool { return p.hasExited() || ready() }) || p.hasExited() {
		p.stop()
		output, _ := os.ReadFile(logPath)
		return nil, fmt.Errorf("%s did not come up:\n%s", argv[0], output)
	}
	return p, nil
}

func spawn(argv []string, stopSignal, logPath string) (*process, error) {
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	pidIn, pidOut, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer pidIn.Close()
	defer pidOut.Close()
	stdin, lifeline, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdin.Close()

	cmd := exec.Command("/bin/sh", append([]string{"-c", supervisor, "sh"}, argv...)...)
	cmd.Env = append(os.Environ(), "STOP_SIGNAL="+stopSignal)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = stdin, log, log, []*os.File{nil, pidOut}
	// In a group of its own, the supervisor survives the Ctrl-C that ends the tests.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		lifeline.Close()
		return nil, err
	}
	pidOut.Close()
	p := &process{lifeline: lifeline, exited: make(chan struct{})}
	go func() {
		defer close(p.exited)
		_ = cmd.Wait() // the status of a killed server says nothing
	}()
	if _, err := fmt.Fscanln(pidIn, &p.pid); err != nil {
		p.stop()
		return nil, err
	}
	return p, nil
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

func (p *process) stop() {
	p.lifeline.Close()
	<-p.exited
}

// A daemon is a server that a test can crash, hang and bring back.
type daemon struct {
	tb      testing.TB
	argv    []string
	logPath string
	ready   func() bool
	running *process
}

// Start brings the server back after Kill, on the same port and data.
func (d *daemon) Start() {
	d.tb.Helper()
	if d.running != nil {
		return
	}
	var err error
	if d.running, err = startProcess(d.argv, "KILL", d.logPath, d.ready); err != nil {
		d.tb.Fatal(err)
	}
}

// Kill crashes the server and waits until it is gone.
func (d *daemon) Kill() {
	if d.running != nil {
		d.running.stop()
		d.running = nil
	}
}

// Freeze makes the server hang: connections open, but nothing is answered.
func (d *daemon) Freeze() {
	d.tb.Helper()
	d.signal(syscall.SIGSTOP)
	// The signal takes a moment to reach every thread.
	Eventually(d.tb, startTimeout, "the server to hang", func() bool { return isStopped(d.running.pid) })
}

// Thaw undoes Freeze.
func (d *daemon) Thaw() {
	d.tb.Helper()
	d.signal(syscall.SIGCONT)
}

func (d *daemon) signal(sig syscall.Signal) {
	d.tb.Helper()
	if d.running == nil || d.running.hasExited() {
		d.tb.Fatalf("%s is not running", d.argv[0])
	}
	if err := syscall.Kill(d.running.pid, sig); err != nil {
		d.tb.Fatal(err)
	}
}

// isStopped reports whether no thread of a process runs. Without /proc it assumes so.
func isStopped(pid int) bool {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid))
	for _, path := range threads {
		stat, err := os.ReadFile(path)
		if err == nil && (bytes.Contains(stat, []byte(") R ")) || bytes.Contains(stat, []byte(") S "))) {
			return false
		}
	}
	return true
}
