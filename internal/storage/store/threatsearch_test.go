package store_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

// Whichever index serves a listing, it equals what a look at every threat gives.
func TestThreatListingsAgreeWithAPlainSearch(t *testing.T) {
	t.Parallel()
	storetest.OnBoth(t, map[string]storetest.Case{"random filters": func(t *testing.T, db *store.Store) {
		random := rand.New(rand.NewPCG(6, 1))
		pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
		moment := func() model.Time {
			return model.At(time.Date(2026, 3, 1, 0, 10*random.IntN(36), 0, 0, time.UTC))
		}
		threats := make([]model.Threat, 700)
		for i := range threats {
			threats[i] = model.Threat{
				Reference: fmt.Sprint("R", i), Revision: 1, CreatedAt: moment(), Type: model.ThreatType(pick("a", "a", "b")),
				Severity: pick("low", "high"), Action: model.Action(pick("tag", "reject")), Blocked: random.IntN(2) == 0,
				Login: pick("ann", "bob"), IP: pick("192.0.2.1", "192.0.2.2"), Subject: pick("red", "green"),
				Sender: pick("a@example.com", "b@example.com"), Recipients: []string{pick("a@example.com", "c@example.com")},
			}
		}
		threats, err := db.Threats.Record(t.Context(), threats)
		if err != nil {
			t.Fatal(err)
		}
		slices.Reverse(threats)
		slices.SortStableFunc(threats, func(a, b model.Threat) int { return b.CreatedAt.Compare(a.CreatedAt.Time) })

		for round := range 200 {
			f := store.ThreatFilter{Type: pick("", "", "a"), Severity: pick("", "", "", "low"), Action: pick("", "", "", "tag")}
			if random.IntN(3) == 0 {
				f.From = moment()
			}
			if random.IntN(3) == 0 {
				f.Until = moment()
			}
			if round%2 == 0 {
				f.Login, f.IP, f.Subject = pick("", "", "ann"), pick("", "", "192.0.2.1"), pick("", "", "ee")
				f.Sender, f.Recipient = pick("", "", "a@example.com", "b@"), pick("", "a@example.com")
			}
			var want []int64
			for _, threat := range threats {
				if matches(f, threat) {
					want = append(want, threat.ID)
				}
			}
			page := store.Page{Limit: random.IntN(10), Offset: random.IntN(len(want) + 5)}
			listing, err := db.Threats.List(t.Context(), f, page)
			var got []int64
			for _, threat := range listing.Rows {
				got = append(got, threat.ID)
			}
			if expected := store.Slice(want, page); err != nil || listing.Total != expected.Total || !slices.Equal(got, expected.Rows) {
				t.Fatalf("%+v, %+v: got %v of %d, error %v; want %v of %d", f, page, got, listing.Total, err, expected.Rows, expected.Total)
			}
		}
	}})
}

func matches(f store.ThreatFilter, t model.Threat) bool {
	for _, pair := range [][2]string{
		{string(t.Type), f.Type}, {t.Severity, f.Severity}, {string(t.Action), f.Action}, {t.Login, f.Login},
		{t.IP, f.IP}, {t.Subject, f.Subject}, {t.Sender, f.Sender}, {t.Recipients[0], f.Recipient},
	} {
		if !strings.Contains(pair[0], pair[1]) {
			return false
		}
	}
	return !t.CreatedAt.Before(f.From.Time) && (f.Until.IsZero() || t.CreatedAt.Before(f.Until.Time))
}
