//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
)

// besideBogofilter teaches both filters half of the corpus, all spam first, and has them judge the other half.
func (b *bench) besideBogofilter(ctx context.Context, r *report) error {
	ours, theirs, err := b.trials(ctx, func(m message) []byte { return m.raw })
	if err != nil {
		return err
	}
	beside := func(figure func(trials) string) string { return figure(ours) + "; bogofilter " + figure(theirs) }
	r.add("Classifier: good mail tagged", beside(trials.describeTagged), "at most 0.1%", ours.tagged() <= 0.001)
	r.add("Classifier: spam caught", beside(trials.describeCaught), "at least 90%", ours.caught() >= 0.9)
	r.add("Classifier: 1 − AUC", beside(trials.describeMisordered), "no worse than bogofilter's", ours.misordered() <= theirs.misordered())
	ratio := medianRatio(ours.times(), theirs.times())
	r.add(fmt.Sprintf("Classifier: learning %d messages", len(b.corpus)/2),
		fmt.Sprintf("%.2f of bogofilter's time: %.1f s against %.1f", ratio, median(ours.times()).Seconds(), median(theirs.times()).Seconds()),
		"at most 1", ratio <= 1)

	if ours, theirs, err = b.trials(ctx, subjectAndBody); err != nil {
		return err
	}
	r.note("Subject and body alone: good mail tagged", beside(trials.describeTagged))
	r.add("Subject and body alone: spam caught", beside(trials.describeCaught), "at least 85%", ours.caught() >= 0.85)
	r.note("Subject and body alone: 1 − AUC", beside(trials.describeMisordered))
	return nil
}

// subjectAndBody drops the MIME headers too, so an encoded body stays encoded.
func subjectAndBody(m message) []byte {
	return append([]byte("Subject: "+mimetree.Parse(m.raw).Header.Get("Subject")+"\n\n"), m.body()...)
}

// trials runs both filters on one seeded split for each round.
func (b *bench) trials(ctx context.Context, form func(message) []byte) (ours, theirs trials, err error) {
	for round := range b.rounds {
		s, err := b.newSplit(round, form)
		if err != nil {
			return nil, nil, err
		}
		our, err := b.tryMailkeep(ctx, s)
		if err != nil {
			return nil, nil, err
		}
		their, err := tryBogofilter(ctx, s)
		if err != nil {
			return nil, nil, err
		}
		ours, theirs = append(ours, our), append(theirs, their)
		if err := os.RemoveAll(s.dir); err != nil {
			return nil, nil, err
		}
	}
	return ours, theirs, nil
}

// A split is a directory with the Maildirs "spam" and "good" to learn, and the files to judge.
type split struct {
	dir    string
	unseen []string // relative to dir
	isSpam []bool   // of each of those
}

func (b *bench) newSplit(round int, form func(message) []byte) (s split, err error) {
	if s.dir, err = os.MkdirTemp(b.dir, "split-"); err != nil {
		return s, err
	}
	for _, folder := range []string{"spam/cur", "spam/new", "good/cur", "good/new", "unseen", "bogofilter"} {
		if err := os.MkdirAll(filepath.Join(s.dir, folder), 0o755); err != nil {
			return s, err
		}
	}
	for place, i := range rand.New(rand.NewPCG(b.seed, uint64(round))).Perm(len(b.corpus)) {
		m, name := b.corpus[i], "good/cur/"+strconv.Itoa(i)
		if place >= len(b.corpus)/2 {
			name = "unseen/" + strconv.Itoa(i)
			s.unseen, s.isSpam = append(s.unseen, name), append(s.isSpam, m.isSpam())
		} else if m.isSpam() {
			name = "spam/cur/" + strconv.Itoa(i)
		}
		if err := os.WriteFile(filepath.Join(s.dir, name), form(m), 0o644); err != nil {
			return s, err
		}
	}
	return s, nil
}

// inSplit returns a mailkeep command that runs in a split's directory, as on a fresh install.
func (b *bench) inSplit(ctx context.Context, s split, args ...string) *exec.Cmd {
	cmd := b.command(ctx, filepath.Join(s.dir, "data"), args...)
	cmd.Path, _ = filepath.Abs(cmd.Path) // without a working directory, running it fails too
	cmd.Dir, cmd.Env = s.dir, append(cmd.Env, "MAILKEEP_RULES_STARTER=true")
	return cmd
}

func (b *bench) teach(ctx context.Context, s split) error {
	for _, kind := range []string{"spam", "good"} {
		if err := runLearn(b.inSplit(ctx, s, "learn", kind, kind, "--json")); err != nil {
			return err
		}
	}
	return nil
}

// runLearn allows for the few messages that have nothing to learn from. The command names them, and fails after the rest.
func runLearn(cmd *exec.Cmd) error {
	out, err := outputOf(cmd)
	var result struct{ Learned, Unreadable int }
	if json.Unmarshal(out, &result) != nil || result.Unreadable > result.Learned/100 {
		return fmt.Errorf("learn: %w", err)
	}
	return nil
}

func (b *bench) tryMailkeep(ctx context.Context, s split) (t trial, err error) {
	began := time.Now()
	if err := b.teach(ctx, s); err != nil {
		return t, err
	}
	t.learning = time.Since(began)
	out, err := outputOf(b.inSplit(ctx, s, append([]string{"check", "--json"}, s.unseen...)...))
	if err != nil {
		return t, err
	}
	lines := json.NewDecoder(bytes.NewReader(out))
	for _, isSpam := range s.isSpam {
		var finding struct {
			Probability float64 `json:"spam_probability"`
			Hits        []model.Hit
		}
		if err := lines.Decode(&finding); err != nil {
			return t, err
		}
		t.add(isSpam, finding.Probability, slices.ContainsFunc(finding.Hits, func(h model.Hit) bool { return h.Rule == signals.Classifier }))
	}
	return t, nil
}

func tryBogofilter(ctx context.Context, s split) (t trial, err error) {
	const ownCutoff = 0.99
	run := func(args ...string) ([]byte, error) {
		cmd := exec.CommandContext(ctx, "bogofilter", append([]string{"-C", "-e", "-d", "bogofilter"}, args...)...)
		cmd.Dir = s.dir
		return outputOf(cmd)
	}
	began := time.Now()
	if _, err := run("-s", "-B", "spam"); err != nil {
		return t, err
	}
	if _, err := run("-n", "-B", "good"); err != nil {
		return t, err
	}
	t.learning = time.Since(began)
	out, err := run(append([]string{"-TT", "-B"}, s.unseen...)...)
	if err != nil {
		return t, err
	}
	scores := map[string]float64{}
	for line := range strings.Lines(string(out)) {
		var name string
		var score float64
		if _, err := fmt.Sscan(line, &name, &score); err != nil {
			return t, fmt.Errorf("bogofilter printed %q: %w", line, err)
		}
		scores[name] = max(scores[name], score) // it takes a few files for mboxes
	}
	for i, name := range s.unseen {
		score, judged := scores[name]
		if !judged {
			return t, fmt.Errorf("bogofilter did not judge %s", name)
		}
		t.add(s.isSpam[i], score, score >= ownCutoff)
	}
	return t, nil
}

func outputOf(cmd *exec.Cmd) ([]byte, error) {
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w: %.2000s", filepath.Base(cmd.Path), err, complaints.String())
	}
	return out, err
}

// classifierCost compares a fresh install that has learned half of the corpus with one that has learned nothing.
func (b *bench) classifierCost(ctx context.Context, r *report) error {
	s, err := b.newSplit(0, func(m message) []byte { return m.raw })
	if err != nil {
		return err
	}
	if err := b.teach(ctx, s); err != nil {
		return err
	}
	untaught, err := b.serve(ctx, filepath.Join(s.dir, "untaught"), true, "")
	if err != nil {
		return err
	}
	defer untaught.stop()
	taught, err := b.serve(ctx, filepath.Join(s.dir, "data"), true, "")
	if err != nil {
		return err
	}
	defer taught.stop()
	all, err := b.interleave(ctx, untaught.server, taught.server)
	if err != nil {
		return err
	}
	added := medianRatio(all[1].cpu, all[0].cpu) - 1
	r.add("Classifier: CPU added to a message",
		fmt.Sprintf("%.2f: %d µs against %d", added, median(all[1].cpu).Microseconds(), median(all[0].cpu).Microseconds()), "at most 0.33", added <= 1.0/3)
	with, without := taught.peakMemory(), untaught.peakMemory()
	r.add("Classifier: memory added while filtering", fmt.Sprintf("%d MB: %d against %d", with-without, with, without), "at most 30 MB", with-without <= 30)
	return nil
}
