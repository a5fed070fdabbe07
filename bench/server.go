//go:build linux

package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A server is a milter, or its database, that the benchmark has started.
type server struct {
	milter  string
	startup time.Duration // until it first refused a message
	backend *server       // one that works for it, and whose CPU time counts as its own

	cmd     *exec.Cmd
	logPath string
	exited  chan struct{}
}

// startServer runs cmd, and waits until ready reports true.
func startServer(ctx context.Context, cmd *exec.Cmd, milter, logPath string, ready func() bool) (*server, error) {
	output, err := os.Create(logPath)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	cmd.Stdout, cmd.Stderr = output, output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	s, began := &server{milter: milter, cmd: cmd, logPath: logPath, exited: make(chan struct{})}, time.Now()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(s.exited)
		_ = cmd.Wait() // the log says more than the status
	}()
	if err := s.await(ctx, "its start", ready); err != nil {
		s.stop()
		return nil, err
	}
	s.startup = time.Since(began)
	return s, nil
}

// await polls until done reports true.
func (s *server) await(ctx context.Context, what string, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	for !done() {
		select {
		case <-s.exited:
			output, _ := os.ReadFile(s.logPath)
			return fmt.Errorf("%s ended before %s:\n%s", s.cmd.Path, what, output[max(0, len(output)-2000):])
		case <-ctx.Done():
			return fmt.Errorf("%s: waiting for %s: %w", s.cmd.Path, what, ctx.Err())
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil
}

// settle waits until the server has no work left, such as compiling rules or storing threats.
func (s *server) settle(ctx context.Context) error {
	return s.await(ctx, "rest", func() bool {
		const period = 300 * time.Millisecond
		before := s.cpu()
		time.Sleep(period)
		return s.cpu()-before < period/30
	})
}

// stop ends the server's process group. Its data is thrown away, so nothing needs saving.
func (s *server) stop() {
	_ = syscall.Kill(-s.cmd.Process.Pid, syscall.SIGKILL) // it may have ended already
	<-s.exited
}

// pids returns the server's process and that one's children.
func (s *server) pids() []int {
	pids := []int{s.cmd.Process.Pid}
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		stat, _ := os.ReadFile(path) // the process may have ended
		var state rune
		var parent int
		if _, err := fmt.Sscanf(string(stat[strings.LastIndexByte(string(stat), ')')+1:]), " %c %d", &state, &parent); err == nil && parent == pids[0] {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			pids = append(pids, pid)
		}
	}
	return pids
}

// cpu returns the user and system time of all the server's processes.
func (s *server) cpu() (total time.Duration) {
	for _, pid := range s.pids() {
		const schedulerClock = 2 // as clock_getcpuclockid(3) makes it
		var t unix.Timespec
		if unix.ClockGettime(int32(^pid<<3|schedulerClock), &t) == nil {
			total += time.Duration(t.Nano())
		}
	}
	if s.backend != nil {
		total += s.backend.cpu()
	}
	return total
}

// peakMemory returns the most that the server's largest process has held, in MB.
func (s *server) peakMemory() (peak int) {
	for _, pid := range s.pids() {
		peak = max(peak, peakMemory(pid))
	}
	return peak
}

func peakMemory(pid int) int {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int
	_, _ = fmt.Sscan(line, &kibibytes) // a process that has ended has none
	return kibibytes * 1024 / 1e6
}

// freeAddresses returns loopback addresses that nothing listens on.
func freeAddresses() (addresses [2]string, err error) {
	for i := range addresses {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return addresses, err
		}
		defer listener.Close()
		addresses[i] = listener.Addr().String()
	}
	return addresses, nil
}
