package daemon

import (
	"bufio"
	"context"
	"errors"
	"os"
	"time"

	"github.com/google/renameio/v2"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
)

const countersFile = "counters"

func (d *Daemon) loadCounters() {
	file, err := os.Open(d.path(countersFile))
	if err == nil {
		defer file.Close()
		err = d.limiter.Load(bufio.NewReader(file))
	}
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		d.log.Warn("cannot read the saved counts; limits start afresh", "error", err)
	}
}

// keepCounters saves the limiter about once a second, which is what a crash can
// forget. Very many counters are saved less often, to spend little time on it.
func (d *Daemon) keepCounters(ctx context.Context) {
	const restPerWork = 50
	for rest := time.Second; periodic.Wait(ctx, rest); {
		began := d.now()
		if !d.limiter.Changed() {
			continue
		}
		if d.saveCounters() {
			rest = min(max(time.Second, restPerWork*d.now().Sub(began)), time.Minute)
		} else {
			rest = time.Minute
		}
	}
}

func (d *Daemon) saveCounters() bool {
	file, err := renameio.NewPendingFile(d.path(countersFile), renameio.WithTempDir(d.config.DataDir), renameio.WithStaticPermissions(0o600))
	if err == nil {
		defer file.Cleanup() //nolint:errcheck // it only removes a temporary file
		if err = d.limiter.Save(file); err == nil {
			err = file.CloseAtomicallyReplace()
		}
	}
	if err != nil {
		d.log.Warn("cannot save the counts of limits", "error", err)
	}
	return err == nil
}
