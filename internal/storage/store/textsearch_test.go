package store_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestSearchesIgnoreLetterCaseAndNothingElse(t *testing.T) {
	t.Parallel()
	storetest.OnBoth(t, map[string]storetest.Case{"parts": searchForParts, "alphabets": searchInAlphabets, "whole values": searchForWholeValues})
}

// addWords stores badwords whose category is the word too.
func addWords(t *testing.T, db *store.Store, texts ...string) {
	t.Helper()
	var words []store.Badword
	now := model.Time{Time: time.Now()}
	for i, text := range texts {
		words = append(words, store.Badword{Fingerprint: strconv.Itoa(i), Word: text, Category: model.Clip(text, 100), CreatedAt: now, UpdatedAt: now})
	}
	expect.NoError(t, db.Rules.Change(t.Context(), now, func(tx *store.RuleTx) error {
		_, err := tx.AddBadwords(t.Context(), words)
		return err
	}))
}

func findWords(t *testing.T, db *store.Store, filter store.BadwordFilter) string {
	t.Helper()
	var found []string
	for _, row := range slices.Backward(got(db.Rules.Badwords(t.Context(), filter, store.Page{Limit: 100}))(t).Rows) {
		found = append(found, row.Word)
	}
	return strings.Join(found, "|")
}

func searchForParts(t *testing.T, db *store.Store) {
	addWords(t, db, "win 🎰", "love 💖", "prêt", "PRÊT", "pret", "pre\u0302t", "Straße", "STRAẞE", "strase", "ΟΔΟΣ", "οδος", "οδός",
		"ёлка", "ЕЛКА", "IŞIK", "İzmir", "𐐀𐐁", "100%", "a_b", "axb", `c\d!`, "[é]*?", "end ", "end", "5\u212a", "ｗｉｎ")
	for search, want := range map[string]string{
		"🎰": "win 🎰", "💖": "love 💖", "😀": "", "\ufffd": "", "WIN": "win 🎰", "ＷＩＮ": "ｗｉｎ",
		"pret": "pret", "prêt": "prêt|PRÊT", "PRÊ": "prêt|PRÊT", "E\u0302": "pre\u0302t",
		"straße": "Straße|STRAẞE", "strase": "strase", "οδοσ": "ΟΔΟΣ|οδος", "Ёлка": "ёлка", "елка": "ЕЛКА",
		"ışık": "IŞIK", "İZMİR": "İzmir", "𐐨": "𐐀𐐁", "5k": "",
		"%": "100%", "_": "a_b", `\`: `c\d!`, "!": `c\d!`, "[É]*?": "[é]*?", "é*": "", "END ": "end ", //nolint:gocritic // the space is the point
		"pret\x00x": "", "pr\xeat": "",
	} {
		expect.Equal(t, strconv.Quote(search), findWords(t, db, store.BadwordFilter{Search: search}), want)
	}
}

func searchInAlphabets(t *testing.T, db *store.Store) {
	var letters []rune
	for r := range rune(0x20000) {
		if upper := unicode.ToUpper(r); upper != r && unicode.ToLower(upper) == r {
			letters = append(letters, r)
		}
	}
	var words []string
	for some := range slices.Chunk(letters, 100) {
		words = append(words, "<"+string(some)+">")
	}
	addWords(t, db, words...)
	for _, word := range words {
		expect.Equal(t, "in upper case", findWords(t, db, store.BadwordFilter{Search: strings.ToUpper(word)}), word)
	}
	expect.Equal(t, "every letter at once", findWords(t, db, store.BadwordFilter{Search: string(letters)}), "")
}

func searchForWholeValues(t *testing.T, db *store.Store) {
	values := []string{"end", "end ", "énd", "🎰", "💖"}
	addWords(t, db, values...)
	now := model.Time{Time: time.Now()}
	for i, value := range values {
		ticket := store.Ticket{Domain: value, APIToken: "token" + strconv.Itoa(i), QuietSince: now, CreatedAt: now, UpdatedAt: now}
		expect.NoError(t, db.Tickets.Save(t.Context(), &ticket))
	}
	for _, value := range values {
		expect.Equal(t, "category", findWords(t, db, store.BadwordFilter{Category: value}), value)
	}
	for _, value := range []string{"end  ", "\xe9nd"} {
		expect.Equal(t, "category", findWords(t, db, store.BadwordFilter{Category: value}), "")
	}
	for operator, want := range map[string]string{"=": "end |", "!=": "end|énd|🎰|💖|", "<": "end|", ">=": "end |énd|🎰|💖|"} {
		search := store.TicketSearch{
			AccountID: store.SystemAccountID, Criteria: []store.Criterion{{Column: "domain", Operator: operator, Value: "end "}}, Page: store.Page{Limit: 10},
		}
		var found strings.Builder
		expect.NoError(t, db.Tickets.Search(t.Context(), search, func(c store.Case) error {
			found.WriteString(c.Domain + "|")
			return nil
		}))
		expect.Equal(t, "domain "+operator, found.String(), want)
	}
	_, err := db.Tickets.ByToken(t.Context(), "token0 ")
	expect.Equal(t, "a token with a space", err, store.ErrNotFound)
}
