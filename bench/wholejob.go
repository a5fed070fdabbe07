//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// rspamdLearning adds the Bayes classifier and the history of every message, both in Redis.
const rspamdLearning = `
modules { path = "/usr/share/rspamd/plugins/history_redis.lua"; }
redis { servers = "{redis}"; timeout = 10s; }
history_redis { nrows = 100000; }
classifier "bayes" {
  backend = "redis"; new_schema = true; min_tokens = 11; min_learns = 200; tokenizer { name = "osb"; }
  statfile { symbol = "BAYES_HAM"; spam = false; }
  statfile { symbol = "BAYES_SPAM"; spam = true; }
}
`

// wholeJob compares both filters with the rules, a trained classifier and a log of every message.
func (b *bench) wholeJob(ctx context.Context, r *report) error {
	store, client, err := b.startRedis(ctx)
	if err != nil {
		return err
	}
	defer store.stop()
	defer client.Close()
	rspamd, controller, err := b.startRspamd(ctx, strings.ReplaceAll(rspamdLearning, "{redis}", store.milter))
	if err != nil {
		return err
	}
	defer rspamd.stop()
	rspamd.backend = store
	if err := b.teachRspamd(ctx, controller); err != nil {
		return err
	}
	mailkeep, err := b.startTaught(ctx)
	if err != nil {
		return err
	}
	defer mailkeep.stop()
	all, err := b.interleave(ctx, rspamd, mailkeep.server)
	if err != nil {
		return err
	}
	theirs, ours := all[0], all[1]
	if err := errors.Join(b.checkRspamdWorked(ctx, client), b.checkMailkeepWorked(ctx, mailkeep)); err != nil {
		return err
	}

	share := medianRatio(ours.cpu, theirs.cpu)
	r.add("The whole job: CPU a message", describeCPU(ours, theirs), "at most 1/8", share <= 1.0/8)
	speedup := medianRatio(theirs.wall, ours.wall)
	r.add("The whole job: messages a second", describeRate(ours, theirs), "at least 5 times", speedup >= 5)
	peak := mailkeep.peakMemory()
	r.add("The whole job: peak memory", fmt.Sprintf("%d MB; Rspamd's largest process %d MB, and its Redis %d", peak, rspamd.peakMemory(), store.peakMemory()),
		"at most 250 MB", peak <= 250)
	return nil
}

// lessons returns the files of every fourth message, of one kind.
func (b *bench) lessons(spam bool) (paths []string) {
	for i, m := range b.corpus {
		if i%4 == 0 && m.isSpam() == spam {
			paths = append(paths, m.path)
		}
	}
	return paths
}

func (b *bench) startRedis(ctx context.Context) (*server, *redis.Client, error) {
	addresses, err := freeAddresses()
	if err != nil {
		return nil, nil, err
	}
	host, port, _ := net.SplitHostPort(addresses[0])
	cmd := exec.Command("redis-server", "--bind", host, "--port", port, "--save", "", "--dir", b.dir)
	s, err := startServer(ctx, cmd, addresses[0], filepath.Join(b.dir, "redis.log"), func() bool {
		conn, err := net.DialTimeout("tcp", addresses[0], time.Second)
		return err == nil && conn.Close() == nil
	})
	if err != nil {
		return nil, nil, err
	}
	return s, redis.NewClient(&redis.Options{Addr: addresses[0]}), nil
}

func (b *bench) teachRspamd(ctx context.Context, controller string) error {
	for command, spam := range map[string]bool{"learn_spam": true, "learn_ham": false} {
		// It fails for each message that is too short, so its replies tell how it went.
		out, err := exec.CommandContext(ctx, "rspamc", slices.Concat([]string{"-h", controller, "-t", "60", command}, b.lessons(spam))...).CombinedOutput()
		if learned := bytes.Count(out, []byte("success = true")); learned < len(b.lessons(spam))*9/10 {
			return errors.Join(fmt.Errorf("rspamc %s learned only %d messages: %.2000s", command, learned, out), err)
		}
	}
	return nil
}

// startTaught starts a node with the rules and the default settings, after it has had its lessons.
func (b *bench) startTaught(ctx context.Context) (*node, error) {
	dir, err := b.copyDatabase(ctx)
	if err != nil {
		return nil, err
	}
	for kind, spam := range map[string]bool{"spam": true, "good": false} {
		cmd := b.command(ctx, dir, append([]string{"learn", kind, "--json"}, b.lessons(spam)...)...)
		cmd.Env = append(cmd.Env, "MAILKEEP_RULES_STARTER=true")
		if err := runLearn(cmd); err != nil {
			return nil, err
		}
	}
	return b.serve(ctx, dir, true, knownPhrase)
}

// checkRspamdWorked fails unless Rspamd has kept a history of the load.
func (b *bench) checkRspamdWorked(ctx context.Context, client *redis.Client) error {
	keys, err := client.Keys(ctx, "rs_history*").Result()
	if err != nil || len(keys) != 1 {
		return errors.Join(errors.New("the history of Rspamd is missing"), err)
	}
	if rows, err := client.LLen(ctx, keys[0]).Result(); err != nil || rows < int64(len(b.corpus)) {
		return errors.Join(fmt.Errorf("the history of Rspamd has only %d rows", rows), err)
	}
	return nil
}

// checkMailkeepWorked fails unless mailkeep has logged all of the load, and its classifier has met most of the spam.
func (b *bench) checkMailkeepWorked(ctx context.Context, n *node) error {
	var last []struct{ Action string }
	if err := n.get(ctx, "messages?limit=1&offset="+strconv.Itoa(b.rounds*len(b.corpus)), &last); err != nil || len(last) == 0 {
		return errors.Join(errors.New("mailkeep has not logged every message"), err)
	}
	var classifier struct {
		Hits int `json:"hit_count"`
	}
	if err := n.get(ctx, "signals/classifier", &classifier); err != nil || classifier.Hits < b.rounds*len(b.lessons(true)) {
		return errors.Join(fmt.Errorf("mailkeep's classifier has hit only %d times", classifier.Hits), err)
	}
	return nil
}
