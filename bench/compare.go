//go:build linux

package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"
	"time"
)

const noMessageLog = "MAILKEEP_MESSAGES_LOG=false"

// besideRspamd measures the rules alone, with Rspamd as the yardstick.
func (b *bench) besideRspamd(ctx context.Context, r *report) error {
	rspamd, _, err := b.startRspamd(ctx, "")
	if err != nil {
		return err
	}
	defer rspamd.stop()
	if err := rspamd.settle(ctx); err != nil {
		return err
	}
	bare, err := b.startMailkeep(ctx, false, noMessageLog)
	if err != nil {
		return err
	}
	defer bare.stop()
	withStarter, err := b.startMailkeep(ctx, true, noMessageLog)
	if err != nil {
		return err
	}
	defer withStarter.stop()
	floor, err := b.startFloor(ctx)
	if err != nil {
		return err
	}
	defer floor.stop()
	all, err := b.interleave(ctx, rspamd, bare.server, withStarter.server, floor)
	if err != nil {
		return err
	}
	theirs, ours := all[0], all[1]

	r.add("Rules alone: CPU a message", describeCPU(ours, theirs), "at most 1/3", medianRatio(ours.cpu, theirs.cpu) <= 1.0/3)
	r.note("The same, with the starter rules too, which Rspamd lacks", describeCPU(all[2], theirs))
	r.note("The floor: a milter that reads nothing", describeCPU(all[3], theirs))
	speedup := medianRatio(theirs.wall, ours.wall)
	r.add("Rules alone: messages a second", describeRate(ours, theirs), "at least twice", speedup >= 2)
	if err := b.compareRejections(ctx, r, bare, ours.refused, theirs.refused); err != nil {
		return err
	}
	share := bare.startup.Seconds() / rspamd.startup.Seconds()
	r.add("Start", fmt.Sprintf("%.3f of Rspamd's cold start: %.1f s against %.1f", share, bare.startup.Seconds(), rspamd.startup.Seconds()),
		"at most 0.1", share <= 0.1)
	log.Printf("peak memory: mailkeep %d MB, Rspamd's largest process %d MB", bare.peakMemory(), rspamd.peakMemory())
	return nil
}

func describeCPU(ours, theirs series) string {
	return fmt.Sprintf("%.3f of Rspamd's: %d µs against %d", medianRatio(ours.cpu, theirs.cpu), median(ours.cpu).Microseconds(), median(theirs.cpu).Microseconds())
}

func describeRate(ours, theirs series) string {
	return fmt.Sprintf("%.1f times Rspamd's: %d against %d", medianRatio(theirs.wall, ours.wall), time.Second/median(ours.wall), time.Second/median(theirs.wall))
}

// compareRejections logs each message that only one side rejects. It counts as explained if the
// results page names it.
func (b *bench) compareRejections(ctx context.Context, r *report, n *node, ours, theirs []bool) error {
	page, err := os.ReadFile(resultsPage)
	if err != nil {
		return err
	}
	var both, onlyOurs, onlyTheirs, unexplained int
	for i, m := range b.corpus {
		switch {
		case ours[i] && theirs[i]:
			both++
		case ours[i]:
			onlyOurs++
			reasons, err := b.command(ctx, n.dataDir, "check", m.path).Output()
			if err != nil {
				return err
			}
			log.Printf("only mailkeep rejects %s", strings.Replace(string(reasons), m.path, m.name, 1))
		case theirs[i]:
			onlyTheirs++
			log.Printf("only Rspamd rejects %s", m.name)
		}
		if ours[i] != theirs[i] && !strings.Contains(string(page), m.name) {
			unexplained++
		}
	}
	r.add("Rejected messages", fmt.Sprintf("%d by both, %d only by mailkeep, %d only by Rspamd; %d unexplained", both, onlyOurs, onlyTheirs, unexplained),
		"the same, or explained", both > 0 && unexplained == 0)
	return nil
}
