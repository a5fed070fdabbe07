// Package maillog reads Postfix's own log, and tells what each own sender has submitted.
package maillog

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// File is one file of the log, plain or compressed.
type File struct {
	Name    string
	Content io.Reader
	// Written is when it was last changed, which gives the year to times that have none.
	Written time.Time
}

// Options say how to read a log.
type Options struct {
	Site *site.Site
	Zone *time.Location // of times that have none
}

// Log is what the files tell.
type Log struct {
	Lines       int
	First, Last time.Time
	Events      []*Event // oldest first
}

// Kind is what has happened.
type Kind uint8

// The kinds of events.
const (
	// Sent is a message that Postfix has taken.
	Sent Kind = iota + 1
	// Refused is a message that a milter or a header or body check has rejected or held.
	Refused
	// Failed is one recipient that was rejected, or whose mail bounced.
	Failed
)

// Event is one thing that an own sender has done.
type Event struct {
	Kind   Kind
	At     time.Time
	Host   string
	Sender model.Sender // in its canonical spelling
	Client netip.Addr
	From   string
	// Recipients are spelled as they were submitted. The log names one only when delivery
	// is tried, so Unnamed more may have been waiting when it ends.
	Recipients []string
	Unnamed    int
	Status     string // of a failure: its enhanced status code
}

// Read reads the files of a log. They may come in any order, overlap, and be of several hosts.
func Read(ctx context.Context, files []File, opts Options) (Log, error) {
	var all, open []*source
	for _, file := range files {
		s, err := newSource(file, opts)
		if err != nil {
			return Log{}, err
		}
		all = append(all, s)
		if more, err := s.next(); err != nil {
			return Log{}, err
		} else if more {
			open = append(open, s)
		}
	}
	// Of files that begin in the same second, mail.log.1 comes before mail.log.
	slices.SortFunc(open, func(a, b *source) int { return cmp.Or(byHead(a, b), cmp.Compare(b.name, a.name)) })
	alignYears(open)

	t := newTracker(opts.Site)
	if err := merge(ctx, open, t.take); err != nil {
		return Log{}, err
	}
	log := Log{First: t.first, Last: t.last, Events: t.finish()}
	var doubts []string
	for _, s := range all {
		if log.Lines += s.lines; s.doubt() != "" {
			doubts = append(doubts, s.doubt())
		}
	}
	if len(open) == 0 {
		return Log{}, errors.New(strings.Join(append([]string{"found no log of Postfix's."}, doubts...), " "))
	}
	for _, doubt := range doubts {
		warning.Add(ctx, "%s", doubt)
	}
	return log, nil
}

// merge passes on the lines of sorted sources in the order of their times.
func merge(ctx context.Context, sources []*source, take func(line)) error {
	for len(sources) > 0 && ctx.Err() == nil {
		take(sources[0].head)
		more, err := sources[0].next()
		if err != nil {
			return err
		}
		if !more {
			sources = sources[1:]
		}
		for i := 1; i < len(sources) && byHead(sources[i], sources[i-1]) < 0; i++ {
			sources[i], sources[i-1] = sources[i-1], sources[i]
		}
	}
	return ctx.Err()
}
