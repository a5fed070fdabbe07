// Package demo runs a daemon in a temporary directory, and plays a day of
// invented mail through its milter socket.
//
// It reads none of the operator's settings, so it reaches no database, Redis,
// resolver or mail server of theirs, and nothing leaves the machine.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper/memqueue"
)

// Options says where the demo listens and prints.
type Options struct {
	// HTTP and Milter are free loopback ports if they are empty.
	HTTP, Milter string
	Out          io.Writer
	Now          func() time.Time
	Log          *slog.Logger
}

// Run plays the day, serves until ctx ends, and removes all that it wrote.
func Run(ctx context.Context, options Options) (err error) {
	dir, err := os.MkdirTemp("", "mailkeep-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	cfg, err := settings(dir, options)
	if err != nil {
		return err
	}
	queue, stopQueue, err := memqueue.Start(cfg.Queue.Socket)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stopQueue()) }()
	clock := &clock{real: options.Now}
	clock.setBack(dayLength)
	d, err := daemon.Start(ctx, cfg, clock.now, options.Log)
	if err != nil {
		return err
	}

	running, stop := context.WithCancel(ctx)
	defer stop()
	ended := make(chan error, 1)
	go func() { ended <- d.Run(running) }()

	p := &player{services: d.Services(), milter: d.MilterAddress(), queue: queue, clock: clock, out: options.Out}
	if err := p.play(running); err != nil && ctx.Err() == nil {
		stop()
		return errors.Join(err, <-ended)
	} else if err == nil {
		fmt.Fprintf(options.Out, `
Console: %s
Token:   %s

Sign in, and paste one of the references above into the search box.
Ctrl-C ends the demo, and removes %s.
`, d.URL(), d.FirstToken, dir)
	}
	return <-ended
}

// settings returns the defaults. The empty file takes the place of the operator's.
func settings(dir string, options Options) (config.Config, error) {
	const freePort = "127.0.0.1:0"
	file := filepath.Join(dir, "mailkeep.toml")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		return config.Config{}, err
	}
	cfg, err := config.Load(config.Sources{File: file, Flags: map[string]string{"data_dir": dir, "http.listen": options.HTTP, "milter.listen": options.Milter}})
	cfg.Queue.Socket = filepath.Join(dir, "queue")
	if options.HTTP == "" {
		cfg.HTTP.Listen = freePort
	}
	if options.Milter == "" {
		cfg.Milter.Listen = freePort
	}
	return cfg, err
}

// clock runs behind the real one, and catches up as the day is played.
type clock struct {
	real   func() time.Time
	behind atomic.Int64
}

func (c *clock) now() time.Time          { return c.real().Add(-time.Duration(c.behind.Load())) }
func (c *clock) setBack(d time.Duration) { c.behind.Store(int64(d)) }
