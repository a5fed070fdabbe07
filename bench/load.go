//go:build linux

package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/milter"
)

// connections is how many messages are under way at once.
const connections = 8

// send delivers the nth message on a connection of its own, from a client and a sender of its own.
func send(address string, m message, n int) (refused bool, err error) {
	session, err := milterclient.Dial(address, milterclient.Client{IP: fmt.Sprintf("2001:db8:%x::1", n%0xffff+1), Host: "h.example"})
	if err != nil {
		return false, err
	}
	defer session.Close()
	envelope := milterclient.Envelope{From: fmt.Sprintf("s%d@d%d.example", n, n), To: []string{"user@example.test"}, QueueID: fmt.Sprintf("%010X", n)}
	result, err := session.SendParsed(envelope, m.parsed)
	if err == nil && result.Action == milter.Defer {
		err = fmt.Errorf("message %s was deferred: %s", m.name, result.Text)
	}
	return result.Action == milter.Reject, err
}

// refuses reports whether a milter is up, and rejects a message with the given text.
func refuses(address, text string) bool {
	refused, err := send(address, newMessage("Subject: Probe\n\n"+text+"\n"), 0)
	return refused && err == nil
}

// A series holds the runs of one server, with times for one message.
type series struct {
	cpu, wall []time.Duration
	refused   []bool // in the last run
}

// run sends messages to a server, some at once. The CPU time includes what the server does
// afterwards, until it comes to rest.
func (r *series) run(ctx context.Context, s *server, messages []message, atOnce int) error {
	r.refused = make([]bool, len(messages))
	var next atomic.Int64
	clients, sending := errgroup.WithContext(ctx)
	cpu, began := s.cpu(), time.Now()
	for range atOnce {
		clients.Go(func() (err error) {
			for n := int(next.Add(1) - 1); n < len(messages) && err == nil; n = int(next.Add(1) - 1) {
				if err = sending.Err(); err == nil {
					r.refused[n], err = send(s.milter, messages[n], n)
				}
			}
			return err
		})
	}
	if err := clients.Wait(); err != nil {
		return err
	}
	count := time.Duration(len(messages))
	r.wall = append(r.wall, time.Since(began)/count)
	err := s.settle(ctx)
	r.cpu = append(r.cpu, (s.cpu()-cpu)/count)
	return err
}

// interleave sends the corpus to each server in turn, round after round, once they are warm.
func (b *bench) interleave(ctx context.Context, servers ...*server) ([]series, error) {
	for _, s := range servers {
		if err := s.settle(ctx); err != nil {
			return nil, err
		}
		if err := new(series).run(ctx, s, b.corpus[:min(len(b.corpus), 500)], connections); err != nil {
			return nil, err
		}
	}
	all := make([]series, len(servers))
	for range b.rounds {
		for i, s := range servers {
			if err := all[i].run(ctx, s, b.corpus, connections); err != nil {
				return nil, err
			}
		}
	}
	return all, nil
}
