package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/backtest"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/maillog"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// replayLog is backtest --maillog.
func (o *backtestOptions) replayLog(cmd *cobra.Command, paths []string, here installation) error {
	ctx := cmd.Context()
	set, err := here.rules().Snapshot(ctx)
	if err != nil {
		return err
	}
	rules := conduct.Rules{Signals: set.Signals, Limits: set.Quotas, Site: site.New(here.config.Site), SharedNetworks: here.config.Conduct.SharedNetworks}
	for _, signal := range signals.All() {
		if signal.IsConduct() && !set.Signals.IsOn(signal.Name) {
			warning.Add(ctx, "The signal %s is turned off, so it was not tried.", signal.Name)
		}
	}
	log, err := readLog(cmd, paths, rules.Site, here.now())
	if err != nil {
		return err
	}
	engine := conduct.New()
	if o.remember {
		if engine, err = conduct.NewFor(ctx, here.db); err != nil {
			return err
		}
	}
	replay, err := backtest.NewReplay(rules, engine)
	if err != nil {
		return err
	}
	bar := newProgressBar(cmd, "Replaying", int64(len(log.Events))+1)
	for i := 0; i < len(log.Events) && ctx.Err() == nil; i++ {
		if replay.Add(ctx, log.Events[i]); i%1000 == 0 {
			_ = bar.Set(i)
		}
	}
	if _ = bar.Finish(); ctx.Err() != nil {
		return ctx.Err()
	}
	if replay.Senders() == 0 {
		warning.Add(ctx, "The log shows no mail of a login, a local program or a client in site.networks.")
	}
	if replay.Unnamed > replay.Recipients/20 {
		warning.Add(ctx, "The log has no line of delivery for %s, so new_recipients could not judge those.", plural(replay.Unnamed, "recipient"))
	}
	summary := cmd.OutOrStdout()
	if o.asJSON {
		summary = cmd.ErrOrStderr()
	}
	if err := errors.Join(o.printStops(cmd.OutOrStdout(), replay.Stops), summarize(summary, log, replay)); err != nil || !o.remember {
		return err
	}
	return remember(cmd, summary, here, engine, log)
}

func readLog(cmd *cobra.Command, paths []string, ours *site.Site, now time.Time) (maillog.Log, error) {
	files, size := make([]maillog.File, len(paths)), int64(1)
	for i, path := range paths {
		if files[i] = (maillog.File{Name: "standard input", Content: cmd.InOrStdin(), Written: now}); path == "-" {
			continue
		}
		file, err := os.Open(path)
		if err != nil {
			return maillog.Log{}, err
		}
		defer file.Close()
		info, err := file.Stat()
		if err != nil {
			return maillog.Log{}, err
		}
		if info.IsDir() {
			return maillog.Log{}, fmt.Errorf("%s is a directory; name the files, as in /var/log/mail.log*", printable(path))
		}
		files[i], size = maillog.File{Name: printable(path), Content: file, Written: info.ModTime()}, size+info.Size()
	}
	if size == 1 { // a pipe
		size = -1
	}
	bar := newProgressBar(cmd, "Reading", size)
	defer func() { _ = bar.Finish() }()
	for i := range files {
		files[i].Content = io.TeeReader(files[i].Content, progressWriter{bar.Add})
	}
	return maillog.Read(cmd.Context(), files, maillog.Options{Site: ours, Zone: now.Location()})
}

// progressWriter ignores the bar's error for a log that has grown since its size was taken.
type progressWriter struct{ add func(int) error }

func (w progressWriter) Write(data []byte) (int, error) {
	_ = w.add(len(data))
	return len(data), nil
}

func (o *backtestOptions) printStops(w io.Writer, stops []*backtest.Stop) (err error) {
	for i := 0; i < len(stops) && err == nil; i++ {
		stop, shadow := stops[i], ""
		if o.asJSON {
			err = printJSON(w, stop)
			continue
		}
		if stop.Shadow {
			shadow = " (in shadow)"
		}
		_, err = fmt.Fprintf(w, "%s UTC  %s: %s%s\n  %s.\n  It had reached %s by then, and went on to %d more.\n\n", stop.At, printable(stop.String()),
			stop.Cause, shadow, printable(strings.ToUpper(stop.Reason[:1])+stop.Reason[1:]), plural(stop.RecipientsBefore, "recipient"), stop.RecipientsAfter)
	}
	return err
}

func summarize(w io.Writer, log maillog.Log, replay *backtest.Replay) error {
	stopped := "Nobody"
	if len(replay.Stops) > 0 {
		stopped = plural(len(replay.Stops), "sender")
	}
	_, err := fmt.Fprintf(w, "Read %s, from %s to %s UTC.\n%s sent %s to %s. %s would have been stopped.\n",
		plural(log.Lines, "line"), model.At(log.First), model.At(log.Last),
		plural(replay.Senders(), "own sender"), plural(replay.Messages, "message"), plural(replay.Recipients, "recipient"), stopped)
	return err
}

func remember(cmd *cobra.Command, w io.Writer, here installation, engine *conduct.Engine, log maillog.Log) error {
	ctx, now := cmd.Context(), here.now()
	if log.Last.After(now.Add(24 * time.Hour)) {
		return errors.New("nothing was remembered: the log ends in the future. If its times have no year, give its files their real dates with touch -d")
	}
	senders, err := engine.Remember(ctx, here.db, now)
	if err != nil {
		return err
	}
	if senders == 0 {
		return errors.New("nothing was remembered: the log has no mail from the last six months of a sender whom the conduct signals watch")
	}
	details := struct {
		Senders int `json:"senders"`
	}{senders}
	if err := operator().Audit(ctx, here.db, now, access.Change{Action: "import", Object: "conduct", Details: details}); err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "Remembered the habits of %s.\n", plural(senders, "sender"))
	return err
}
