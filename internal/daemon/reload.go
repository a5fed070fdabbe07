package daemon

import (
	"context"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// Reloads is what a daemon needs to read its settings and rules again while it runs.
type Reloads struct {
	Signals    <-chan os.Signal
	ReadConfig func() (config.Config, error)
	LogLevel   *slog.LevelVar // of the daemon's logger
}

// reloadable reports whether a setting takes effect without a restart. All
// that reads such a setting must be built by configure.
func reloadable(key string) bool {
	section, _, _ := strings.Cut(key, ".")
	if slices.Contains([]string{"score", "feedback", "complaints"}, section) {
		return !strings.HasSuffix(key, "retention") // the janitor's
	}
	return slices.Contains([]string{"mode", "on_error", "log.level", "rules.pattern_budget"}, key)
}

// configured is the part of the daemon that a reload replaces. A message or a
// request keeps the one that it began with.
type configured struct {
	config   config.Config
	services services.Services
	filter   *filter.Filter
	routes   http.Handler

	inForce context.Context // ends when it is replaced
	retire  context.CancelFunc
}

// configure puts settings into force.
func (d *Daemon) configure(cfg config.Config) {
	s := d.services
	rules, stats, complaints, judge := *s.Rules, *s.Stats, *s.Complaints, *s.Rules.Judge()
	rules.Config, stats.Mode, complaints.Config, judge.Config = cfg, cfg.Mode, cfg, cfg
	rules.Judge = func() *filter.Judge { return &judge }
	s.Config, s.Rules, s.Stats, s.Complaints, s.Metrics = cfg, &rules, &stats, &complaints, d.newMetrics(cfg)

	next := &configured{config: cfg, services: s, filter: d.newFilter(s), routes: d.newRoutes(s)}
	next.inForce, next.retire = context.WithCancel(context.Background())
	d.milter.SetOnError(onError(cfg))
	d.announce(cfg.Mode)
	if earlier := d.current.Swap(next); earlier != nil {
		earlier.retire()
	}
}

// followSettings reloads at each signal, until ctx ends.
func (d *Daemon) followSettings(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.Reloads.Signals:
			d.reloadSettings(ctx)
			d.reloadRules(ctx)
		}
	}
}

func (d *Daemon) reloadSettings(ctx context.Context) {
	fresh, err := d.Reloads.ReadConfig()
	if err != nil {
		d.log.Error("cannot reload the settings; the earlier ones stay in force", "error", err)
		return
	}
	cfg, taken, left := d.current.Load().config.Adopt(fresh, reloadable)
	d.configure(cfg)
	d.Reloads.LogLevel.Set(cfg.Log.Level)
	d.logAlways(ctx, slog.LevelInfo, "reloaded the settings", "changed", strings.Join(taken, ","))
	if len(left) > 0 {
		d.logAlways(ctx, slog.LevelWarn, "some changed settings need a restart", "settings", strings.Join(left, ","))
	}
}

func (d *Daemon) reloadRules(ctx context.Context) {
	err := d.db.Ping(ctx)
	if err == nil {
		err = d.rules.Reload(ctx)
	}
	if err == nil {
		d.logAlways(ctx, slog.LevelInfo, "reloaded the rules", "revision", d.rules.Current().Revision)
	} else if ctx.Err() == nil {
		d.log.Error("cannot reload the rules; filtering with the last ones", "error", err)
	}
}

// logAlways logs whatever log.level is, since the operator has asked.
func (d *Daemon) logAlways(ctx context.Context, level slog.Level, message string, args ...any) {
	record := slog.NewRecord(d.now(), level, message, 0)
	record.Add(args...)
	_ = d.log.Handler().Handle(ctx, record) // as slog does
}

// restartOnReload makes work follow the settings: it is stopped, and run again with the new ones.
func (d *Daemon) restartOnReload(work func(context.Context, *configured)) func(context.Context) {
	return func(ctx context.Context) {
		for ctx.Err() == nil {
			current := d.current.Load()
			running, stop := context.WithCancel(ctx)
			context.AfterFunc(current.inForce, stop)
			work(running, current)
			stop()
		}
	}
}

// currentIntake stores complaints by the settings in force.
type currentIntake struct{ daemon *Daemon }

func (i currentIntake) Record(ctx context.Context, tx *store.Store, c store.RawComplaint) error {
	return i.daemon.current.Load().services.Complaints.Record(ctx, tx, c)
}

func (i currentIntake) Committed(ctx context.Context) {
	i.daemon.current.Load().services.Complaints.Committed(ctx)
}
