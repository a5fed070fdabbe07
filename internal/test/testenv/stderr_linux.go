package testenv

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// goCommandStderr opens the standard error of the go command that runs this test.
func goCommandStderr() (*os.File, error) {
	parent := os.Getppid()
	if name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", parent)); string(name) != "go\n" {
		return nil, errors.New("not run by the go command")
	}
	path := fmt.Sprintf("/proc/%d/fd/2", parent)
	if info, err := os.Stat(path); err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeCharDevice) != 0 {
		return os.OpenFile(path, os.O_WRONLY, 0)
	}
	// A socket cannot be opened again, and a file opened again has an offset
	// of its own, so the go command would write over the line.
	pidfd, err := unix.PidfdOpen(parent, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(pidfd)
	fd, err := unix.PidfdGetfd(pidfd, unix.Stderr, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), path), nil
}
