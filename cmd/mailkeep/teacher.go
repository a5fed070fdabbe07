package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
	"golang.org/x/sync/semaphore"

	"github.com/mailkeep/mailkeep/internal/mail/learning"
	"github.com/mailkeep/mailkeep/internal/mail/mailbox"
)

const (
	// lessonsAtOnce keeps each transaction short, since the daemon may be waiting to write.
	lessonsAtOnce = 500
	mostReaders   = 4
	// Messages wait for a reader while there is room. One counts as a quarter of it at most, so that large ones are read side by side too.
	mostWaiting, roomForMessages = 64, 16 << 20
	// Little of the heap stays, so the collector would by default run every few dozen messages.
	teachingGCPercent, teachingMemory = 400, 200 << 20
)

// A teacher is one run of learn spam, good or forget.
type teacher struct {
	cmd     *cobra.Command
	service *learning.Service
	as      learning.Label
	maxSize int64

	queue    chan *reading
	room     *semaphore.Weighted // taken by the readings that are not filled in yet
	readings []*reading
	result   learning.Result
	problems []error // of paths and messages that could not be read

	leftOut      int
	junk, others int // of the messages taken, by their folder
}

// A reading is a message on its way to becoming a lesson.
type reading struct {
	name   string
	raw    []byte // until it is read
	lesson learning.Lesson
	err    error
}

func (r *reading) size() int64 { return int64(min(len(r.raw)+1, roomForMessages/mostReaders)) }

// read fills in readings until the queue is closed.
func (t *teacher) read() {
	for r := range t.queue {
		size := r.size()
		r.lesson, r.err = learning.NewLesson(r.raw)
		r.raw = nil
		t.room.Release(size)
	}
}

func (t *teacher) teachAll(paths []string) error {
	defer debug.SetGCPercent(debug.SetGCPercent(teachingGCPercent))
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(teachingMemory + mostReaders*t.maxSize))
	t.queue, t.room = make(chan *reading, mostWaiting), semaphore.NewWeighted(roomForMessages)
	defer close(t.queue)
	for range min(runtime.GOMAXPROCS(0), mostReaders) {
		go t.read()
	}
	bar := newProgressBar(t.cmd, "Reading", mailbox.Size(paths)+1)
	defer bar.Finish() //nolint:errcheck // it only draws
	for _, path := range paths {
		isEmpty := true
		for item, err := range messagesAt(t.cmd, path, t.maxSize) {
			isEmpty = false
			_ = bar.Add(len(item.Raw))
			if err != nil {
				t.problems = append(t.problems, err)
			} else if item.Name == path && mailbox.IsIndex(filepath.Base(path)) { // as in Maildir/*
				t.problems = append(t.problems, fmt.Errorf("%s: it is a mail program's index, and no mail", path))
			} else if err := t.take(path, item); err != nil {
				return err
			}
		}
		if isEmpty {
			t.problems = append(t.problems, fmt.Errorf("%s: %w", path, mailbox.ErrEmpty))
		}
	}
	return t.flush()
}

func (t *teacher) take(path string, item mailbox.Item) error {
	inJunk := mailbox.InJunkFolder(path, item.Name)
	switch {
	case t.as == learning.Good && (inJunk || item.Name != path && mailbox.IsDeleted(item.Name)):
		t.leftOut++
		return nil
	case inJunk:
		t.junk++
	default:
		t.others++
	}
	r := &reading{name: item.Name, raw: item.Raw}
	if err := t.room.Acquire(t.cmd.Context(), r.size()); err != nil {
		return err
	}
	t.queue <- r
	if t.readings = append(t.readings, r); len(t.readings) == lessonsAtOnce {
		return t.flush()
	}
	return nil
}

func (t *teacher) flush() error {
	if err := t.room.Acquire(t.cmd.Context(), roomForMessages); err != nil { // waits for the readers
		return err
	}
	t.room.Release(roomForMessages)
	var lessons []learning.Lesson
	for _, r := range t.readings {
		if r.err != nil {
			t.problems = append(t.problems, fmt.Errorf("%s: %w", r.name, r.err))
		} else {
			lessons = append(lessons, r.lesson)
		}
	}
	t.readings = nil
	result, err := t.service.Teach(t.cmd.Context(), operator(), t.as, lessons)
	t.result.Add(result)
	return err
}

// report trains first, so that check knows what was learned once the command returns.
func (t *teacher) report(asJSON bool) error {
	for _, problem := range t.problems {
		fmt.Fprintln(t.cmd.ErrOrStderr(), printable(problem.Error()))
	}
	if t.leftOut > 0 {
		fmt.Fprintf(t.cmd.ErrOrStderr(), "Left out %s in Junk, Spam and Trash folders, or marked as deleted. To learn one as good, name it.\n",
			plural(t.leftOut, "message"))
	}
	if t.as == learning.Spam && t.junk > 0 && t.others > 0 {
		fmt.Fprintf(t.cmd.ErrOrStderr(), "Warning: Besides a Junk or Trash folder, this took %s from other folders as spam. "+
			"If that is good mail, run learn good on the same path.\n", plural(t.others, "message"))
	}
	status, err := t.service.Status(t.cmd.Context())
	if err != nil {
		return fmt.Errorf("%s, but the model is not trained yet: %w", t.result.Summary(t.as), err)
	}
	if out := t.cmd.OutOrStdout(); asJSON {
		err = printJSON(out, struct {
			learning.Result
			Unreadable int             `json:"unreadable"`
			Status     learning.Status `json:"status"`
		}{t.result, len(t.problems), status})
	} else {
		fmt.Fprintln(out, t.result.Summary(t.as))
		err = printLearned(out, status)
	}
	if len(t.problems) > 0 {
		err = errors.Join(err, fmt.Errorf("%s could not be read", plural(len(t.problems), "item")))
	}
	return err
}
