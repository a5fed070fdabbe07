package store_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func senderTerms(m model.Message) []store.Term { return []store.Term{store.AsSender.Term(m.Sender)} }

func minute(n int) model.Time { return model.At(time.Date(2026, 3, 1, 0, n, 0, 0, time.UTC)) }

func buildIndexes(t *testing.T, db *store.Store) (blocks int) {
	t.Helper()
	for {
		extended, err := db.ExtendIndexes(t.Context())
		if expect.NoError(t, err); !extended {
			return blocks
		}
		blocks++
	}
}

// With or without the search index, and after rows have changed, a search gives what a look at every message gives.
func TestMessageListingsAgreeWithAPlainSearch(t *testing.T) {
	t.Parallel()
	storetest.OnBoth(t, map[string]storetest.Case{"random filters": func(t *testing.T, db *store.Store) {
		random := rand.New(rand.NewPCG(15, 1))
		pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
		sender := func() string { return pick("busy@example.com", fmt.Sprintf("s%d@example.net", random.IntN(300))) }
		records := make([]store.NumberedMessage, 2*store.BlockRows+500)
		for i := range records {
			records[i] = store.NumberedMessage{Run: "run", Number: int64(i + 1), Message: model.Message{
				CreatedAt: minute(i/100 + random.IntN(3)), Action: model.Action(pick("accept", "accept", "reject")), QueueID: fmt.Sprint("Q", i),
				Sender: sender(), Subject: pick("", "", "", "", "", "Grüße", "abcd", "abc bcd", "grusse"),
			}}
		}
		expect.NoError(t, db.Messages.Record(t.Context(), records[:700], senderTerms))
		expect.NoError(t, db.Messages.Record(t.Context(), records, senderTerms)) // the first of them for the second time
		var messages []model.Message
		for _, record := range slices.Backward(records) {
			messages = append(messages, record.Message)
		}

		compare := func(rounds int) {
			t.Helper()
			for range rounds {
				f := store.MessageFilter{Action: pick("", "", "reject")}
				if random.IntN(3) == 0 {
					f.From = minute(random.IntN(200))
				}
				if random.IntN(3) == 0 {
					f.Until = minute(130 + random.IntN(200))
				}
				from, subject := pick("", sender()), pick("", "", "GRÜß", "abcd", "bc", "none")
				word := pick("", "", "", "s17@", fmt.Sprint("Q", random.IntN(len(records))))
				f.All = []store.MessageMatch{{InSubject: subject}, {QueueID: word, Anywhere: word}}
				if from != "" {
					f.All = append(f.All, store.MessageMatch{Terms: senderTerms(model.Message{Sender: from})})
				}
				var want []string
				for _, m := range messages {
					inPeriod := !m.CreatedAt.Before(f.From.Time) && (f.Until.IsZero() || m.CreatedAt.Before(f.Until.Time))
					if inPeriod && strings.Contains(string(m.Action), f.Action) && (from == "" || m.Sender == from) &&
						strings.Contains(strings.ToLower(m.Subject), strings.ToLower(subject)) && (m.QueueID == word || strings.Contains(m.Sender, word)) {
						want = append(want, m.QueueID)
					}
				}
				page := store.Page{Limit: random.IntN(10), Offset: random.IntN(2) * random.IntN(len(want)+5)}
				ctx := warning.Collect(t.Context())
				listing, err := db.Messages.List(ctx, f, page)
				var got []string
				for _, m := range listing.Rows {
					got = append(got, m.QueueID)
				}
				expected, leeway := store.Slice(want, page), int64(0)
				if warning.All(ctx) != nil { // the total is an estimate
					leeway = expected.Total / 2
				}
				if err != nil || max(listing.Total-expected.Total, expected.Total-listing.Total) > leeway || !slices.Equal(got, expected.Rows) {
					t.Fatalf("%+v, %+v: got %v of %d, error %v; want %v of %d", f, page, got, listing.Total, err, expected.Rows, expected.Total)
				}
			}
		}
		compare(5)
		expect.Equal(t, "blocks", buildIndexes(t, db), 2)
		compare(50)

		rename := func(m *model.Message) { m.Sender = strings.Replace(m.Sender, "s17@", "s18@", 1) }
		expect.NoError(t, db.Messages.Rewrite(t.Context(), store.Mention{Hints: []string{"s17@"}}, senderTerms, rename))
		for i := range messages {
			rename(&messages[i])
		}
		compare(5)
		buildIndexes(t, db)
		_, err := db.Messages.Prune(t.Context(), minute(3))
		expect.NoError(t, err)
		messages = slices.DeleteFunc(messages, func(m model.Message) bool { return m.CreatedAt.Before(minute(3).Time) })
		compare(5)
		expect.Equal(t, "blocks built again", buildIndexes(t, db), 1)
		compare(15)
	}})
}

func TestIndexedThreatsAreFoundAsTheyAreNow(t *testing.T) {
	t.Parallel()
	storetest.OnBoth(t, map[string]storetest.Case{"revised, erased and pruned": func(t *testing.T, db *store.Store) {
		threat := func(n, revision int, subject string) model.Threat {
			return model.Threat{
				Reference: fmt.Sprint("R", n), Revision: revision, CreatedAt: minute(n), Subject: subject, Blocked: true,
				Login: "ann", Sender: "Ann@example.com", Recipients: []string{`"a b"@example.net`},
			}
		}
		record := func(threats ...model.Threat) {
			t.Helper()
			_, err := db.Threats.Record(t.Context(), threats)
			expect.NoError(t, err)
		}
		record(threat(1, 1, "red wine"), threat(3, 1, "Red herring"), threat(2, 1, "green tea at xn--bcher-kva.example"))
		db.FillBlockOfThreats(t)
		expectFound := func(f store.ThreatFilter, want string) {
			t.Helper()
			for range 2 { // before and after the block is built
				listing, err := db.Threats.List(t.Context(), f, store.Page{Limit: 10})
				expect.NoError(t, err)
				var got []string
				for _, threat := range listing.Rows {
					got = append(got, threat.Reference)
				}
				expect.Equal(t, fmt.Sprintf("%+v", f), fmt.Sprint(listing.Total, got), want)
				buildIndexes(t, db)
			}
		}
		expect.Equal(t, "blocks", buildIndexes(t, db), 1)
		blocked := true
		expectFound(store.ThreatFilter{Subject: "RED", Blocked: &blocked}, "2 [R3 R1]")
		expectFound(store.ThreatFilter{Words: []string{"ann@", "tea"}}, "1 [R2]")
		expectFound(store.ThreatFilter{Search: "bücher.example"}, "1 [R2]")
		expectFound(store.ThreatFilter{Login: "Ann", Sender: "ann@example.com", Recipient: `"a b"@example.net`}, "3 [R3 R2 R1]")
		record(threat(2, 2, "red tea"))
		expectFound(store.ThreatFilter{Subject: "red"}, "3 [R3 R2 R1]")
		expect.NoError(t, db.Erasure.RenameLogin(t.Context(), "ann", "pseudonym"))
		expectFound(store.ThreatFilter{Search: "pseudo"}, "3 [R3 R2 R1]")
		_, err := db.Threats.Prune(t.Context(), minute(2))
		expect.NoError(t, err)
		expectFound(store.ThreatFilter{Login: "pseudonym", Reference: "R1"}, "0 []")
	}})
}
