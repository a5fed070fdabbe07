//go:build linux

package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	gomilter "github.com/emersion/go-milter"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// behindPostfix compares mailkeep with a go-milter that does nothing, each behind a Postfix of its own.
func (b *bench) behindPostfix(ctx context.Context, r *report) error {
	n, err := b.startMailkeep(ctx, false)
	if err != nil {
		return err
	}
	defer n.stop()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer listener.Close()
	idle := gomilter.Server{NewMilter: func() gomilter.Milter { return gomilter.NoOpMilter{} }}
	go idle.Serve(listener) //nolint:errcheck // it ends with the listener

	var smtp [2]string
	for i, milter := range []string{n.milter, listener.Addr().String()} {
		postfix, err := testenv.LaunchPostfix(testenv.PostfixOptions{Milter: milter})
		if err != nil {
			return err
		}
		defer postfix.Close()
		smtp[i] = postfix.Addr
	}
	file := filepath.Join(b.dir, "typical.eml")
	if err := os.WriteFile(file, b.typicalMessage(), 0o644); err != nil {
		return err
	}

	// Short runs in many turns, since the disk under Postfix's queue is uneven.
	var times [2][]time.Duration
	for round := range 1 + 3*b.rounds {
		for i, address := range smtp {
			took, err := smtpSource(ctx, address, file)
			if err != nil {
				return err
			}
			if round > 0 { // the first one starts Postfix's processes
				times[i] = append(times[i], took)
			}
		}
	}
	ratio := medianRatio(times[0], times[1])
	r.add("Behind Postfix, one connection", fmt.Sprintf("%.2f of the time with an empty go-milter: %d µs a message against %d",
		ratio, median(times[0]).Microseconds(), median(times[1]).Microseconds()), "no slower, within 5%", ratio <= 1.05)
	return nil
}

// typicalMessage returns the good message of median size.
func (b *bench) typicalMessage() []byte {
	good := slices.DeleteFunc(slices.Clone(b.corpus), message.isSpam)
	slices.SortStableFunc(good, func(a, b message) int { return cmp.Compare(len(a.raw), len(b.raw)) })
	raw := good[len(good)/2].raw
	if bytes.HasPrefix(raw, []byte("From ")) {
		_, raw, _ = bytes.Cut(raw, []byte("\n"))
	}
	return raw
}

// smtpSource returns the time for one message of many on one connection.
func smtpSource(ctx context.Context, address, file string) (time.Duration, error) {
	const count = 300
	program, err := exec.LookPath("smtp-source")
	if err != nil {
		program = "/usr/sbin/smtp-source"
	}
	began := time.Now()
	out, err := exec.CommandContext(ctx, program, "-d", "-s", "1", "-m", strconv.Itoa(count), "-F", file,
		"-f", "sender@example.net", "-t", "user@example.test", address).CombinedOutput()
	if err != nil {
		return 0, fmt.Errorf("smtp-source: %w: %s", err, out)
	}
	return time.Since(began) / count, nil
}
