//go:build linux

package main

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const recordedSenders, correspondentsEach = 100_000, 500

// manySenders measures what the senders' records add to a node's peak memory, garbage included.
func (b *bench) manySenders(ctx context.Context, r *report) error {
	dir := filepath.Join(b.dir, "senders")
	without, err := b.peakUnderMail(ctx, dir)
	if err != nil {
		return err
	}
	if err := storeSenders(ctx, dir); err != nil {
		return err
	}
	with, err := b.peakUnderMail(ctx, dir)
	if err != nil {
		return err
	}
	measured := fmt.Sprintf("%d MB more: a peak of %d against %d", with-without, with, without)
	r.add("100,000 senders with 500 correspondents each", measured, "at most 300 MB more", with-without <= 300)
	return nil
}

func (b *bench) peakUnderMail(ctx context.Context, dataDir string) (int, error) {
	n, err := b.serve(ctx, dataDir, true, "")
	if err != nil {
		return 0, err
	}
	defer n.stop()
	for range 2 { // until the garbage collector has met its largest heap
		if err := new(series).run(ctx, n.server, b.corpus, connections); err != nil {
			return 0, err
		}
	}
	return n.peakMemory(), nil
}

// storeSenders plays fifty days for a hundredth of the senders, and gives copies of their records to the rest.
func storeSenders(ctx context.Context, dataDir string) error {
	db, err := store.Open("", dataDir)
	if err != nil {
		return err
	}
	defer db.Close()
	stored, err := db.Rules.Signals(ctx)
	if err != nil {
		return err
	}
	engine, err := conduct.NewFor(ctx, db)
	if err != nil {
		return err
	}
	rules, now := conduct.Rules{Signals: signals.NewTable(stored), Limits: sendlimit.NewTable(nil, nil), Site: site.New(config.Site{})}, time.Now()
	const played, days = recordedSenders / 100, 50
	for s := range played {
		for day := range days {
			mail := conduct.Mail{
				Sender: model.Sender{Key: model.LoginKey, Value: fmt.Sprintf("user%d@example.test", s)},
				At:     now.AddDate(0, 0, day+1-days), Client: netip.AddrFrom4([4]byte{10, byte(day % 3), 0, 1}),
			}
			for i := range correspondentsEach / days {
				mail.Recipients = append(mail.Recipients, fmt.Sprintf("person%d-%d-%d@example.net", s, day, i))
			}
			engine.Send(ctx, rules, mail)
		}
	}
	if _, err := engine.Remember(ctx, db, now); err != nil {
		return err
	}
	var records [][]byte
	err = db.Conduct.EachSince(ctx, 0, func(row store.ConductRecord) error {
		records = append(records, row.Data)
		return nil
	})
	if err != nil {
		return err
	}
	if len(records) != played {
		return fmt.Errorf("%d of %d records were stored", len(records), played)
	}
	others := make([]int64, recordedSenders-played)
	for i := range others {
		others[i] = int64(i)
	}
	for ids := range slices.Chunk(others, played) {
		if err := db.Conduct.Update(ctx, ids, model.At(now), func(id int64, _ []byte) []byte { return records[id%played] }); err != nil {
			return err
		}
	}
	return nil
}
