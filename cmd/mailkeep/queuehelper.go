package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/user"
	"slices"
	"strconv"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/milter"
)

// newQueueHelperCommand reads no settings and no data, since mailkeep's user can write those.
func newQueueHelperCommand(env *environment) *cobra.Command {
	var socket, configDir, owner string
	cmd := &cobra.Command{
		Use:   "queue-helper --socket PATH",
		Short: "As root, show, hold, release and delete mail in Postfix's queue for the daemon",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if os.Geteuid() != 0 {
				return errors.New("queue-helper must run as root, as postsuper does")
			}
			postfix, err := queuehelper.OpenPostfix(configDir)
			if err != nil {
				return err
			}
			listener, err := activatedListener(env.variables)
			if listener == nil && err == nil {
				listener, err = listenForUser(socket, owner)
			}
			if err != nil {
				return err
			}
			log := newLoggerAt(slog.LevelInfo, "text", cmd.ErrOrStderr())
			log.Info("listening", "socket", listener.Addr().String())
			return queuehelper.Serve(cmd.Context(), listener, postfix, log)
		},
	}
	cmd.Flags().StringVar(&socket, "socket", "", "listen at `PATH`, unless systemd has passed a socket")
	cmd.Flags().StringVar(&configDir, "postfix-config", "", "serve the Postfix whose main.cf is in `DIR`")
	cmd.Flags().StringVar(&owner, "user", "", "let this `USER` reach the socket; by default mailkeep, if there is such a user")
	return cmd
}

// activatedListener returns the socket that systemd has passed, or nil. See sd_listen_fds(3).
func activatedListener(variables []string) (net.Listener, error) {
	if !slices.Contains(variables, "LISTEN_PID="+strconv.Itoa(os.Getpid())) {
		return nil, nil
	}
	const firstPassed = 3
	file := os.NewFile(firstPassed, "the socket from systemd")
	defer file.Close()
	listener, err := net.FileListener(file)
	if err != nil {
		return nil, err
	}
	if listener.Addr().Network() != "unix" || !slices.Contains(variables, "LISTEN_FDS=1") {
		return nil, errors.Join(errors.New("systemd must pass one socket, and that a unix socket"), listener.Close())
	}
	return listener, nil
}

// listenForUser opens a socket that only one user and root can reach, from its first moment.
func listenForUser(path, name string) (net.Listener, error) {
	switch {
	case path == "":
		return nil, errors.New("--socket is missing; give the path that queue.socket names")
	case path[0] == '@':
		return nil, errors.New("--socket must be a file, since anyone can reach an abstract socket")
	}
	uid := 0
	if account, err := user.Lookup(cmp.Or(name, "mailkeep")); err == nil {
		uid, _ = strconv.Atoi(account.Uid) // always a number on Unix
	} else if name != "" {
		return nil, fmt.Errorf("--user: %w", err)
	}
	defer syscall.Umask(syscall.Umask(0o177))
	listener, err := milter.Listen("unix:"+path, 0, "") // it replaces a socket that a crash has left
	if err != nil {
		return nil, fmt.Errorf("--socket %s: %w", path, errors.Unwrap(err))
	}
	if err := os.Lchown(path, uid, -1); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}
