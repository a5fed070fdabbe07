package rules

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf8"
)

func buildWords(tb testing.TB, words ...Word) *Set {
	tb.Helper()
	b := NewBuilder()
	for i, w := range words {
		if w.ID == 0 {
			w.ID = int64(i + 1)
		}
		if err := b.AddWord(w); err != nil {
			tb.Fatalf("AddWord(%q): %v", w.Text, err)
		}
	}
	return b.Build()
}

func body(content string) []Text { return []Text{{Place: "body", Content: content}} }

func hitIDs(r Result) []int64 {
	var ids []int64
	for _, h := range r.Hits {
		ids = append(ids, h.Word.ID)
	}
	return ids
}

func plain(text string) Word { return Word{Text: text} }
func whole(text string) Word { return Word{Text: text, WholeWord: true} }
func regex(text string) Word { return Word{Text: text, Regex: true} }

func TestScanMatches(t *testing.T) {
	cases := []struct {
		word         Word
		hits, misses []string
	}{
		{plain("lottery"),
			[]string{"LOTTERY", "xlotteryx", "lot\u200btery", "lot\u00adte\x00ry", "lоttery", "LΟΤΤΕRΥ", "ｌｏｔｔｅｒｙ", "𝐥𝐨𝐭𝐭𝐞𝐫𝐲", "lоtteryвыигрыш"},
			[]string{"lot tery", "lóttery", "лотерея", ""}},
		{plain("prêt"), []string{"PRÊT rapide", "pre\u0302t", "pre\u200b\u0302t", "prе\u0302t"}, []string{"pret", "prét"}},
		{plain("wire  transfer"), []string{"wire\r\n  transfer", "wire\u00a0\u200b transfer"}, []string{"wiretransfer"}},
		{plain("straße"), []string{"STRASSE", "STRAẞE"}, []string{"strase"}},
		{plain("κέρδος"), []string{"ΚΈΡΔΟΣ", "κέρδoς"}, []string{"κερδος"}},
		{plain("лотерея"), []string{"ЛОТЕРЕЯ", "лoтepeя"}, []string{"лото"}},
		{plain("cop"), []string{"cоp"}, []string{"сор", "ссора", "cсора", "СОР и IT-сор"}},
		{plain("to"), nil, []string{"ΤΟ ΚΑΛΟ", "το", "Windows版のΤΟ"}},
		{plain("viagra"), []string{"viagraнедорого"}, nil},
		{plain("you've won"), []string{"You’ve won"}, nil},
		{whole("loan"), []string{"a loan.", "loan", "Sloane loan's", "低金利loanです"}, []string{"Sloane Street", "éloan", "loan2", "loan_", "loanß", "S\u200bloan"}},
		{whole("$100"), []string{"US$100!"}, []string{"$1000"}},
		{whole("ローン"), []string{"住宅ローンの", "ﾛｰﾝ"}, []string{"ドローン"}},
		{Word{Text: `/loans?|ローン/`, Regex: true, WholeWord: true}, []string{"Sloane loans.", "住宅ローンの"}, []string{"éloan", "loansx", "ドローン"}},
		{regex(`Lottery`), []string{"Lot\u200btery", "Lоttery"}, []string{"lottery"}},
		{regex(`/prêt/iu`), []string{"PRE\u0302T"}, []string{"PRET"}},
		{regex("/pre\u0302t ｆ/"), []string{"prêt f"}, nil},
		{regex(`/wire transfer.{0,5}now/`), []string{"wire\r\ntransfer\n\n         now"}, []string{"wire transfer later now"}},
		{regex(`/^pay$/`), []string{" pay\r\n"}, []string{"a\npay\nb"}},
		{regex(`/^pay$/m`), []string{"a \r\n pay \r\nb"}, []string{"a pay b"}},
		{regex(`/a\r?\nbcc:/`), []string{"a\r\nbcc:", "a\nbcc:"}, []string{"a bcc:"}},
		{regex(`/from[^\n]*bank/`), []string{"from the bank"}, []string{"from\nbank"}},
		{regex(`/(?<!no )prize(?! draw)/`), []string{"no prize, a prize"}, []string{"no prize", "prize draw"}},
		{regex(`/^(?=.*bank)(?=.*pin)/`), []string{"pin of the bank"}, []string{"bank"}},
		{regex(`/\b(\w+) \1\b/i`), []string{"is Free free"}, []string{"free freedom"}},
		{regex(`/İ+ win/`), []string{"İİİİİİİİİİİİ ẞẞ İİ win"}, nil},
		{regex(`/\d{16}/`), []string{"no. 1234567890123456"}, []string{"123456789012345"}},
	}
	for _, c := range cases {
		set := buildWords(t, c.word)
		for _, content := range slices.Concat(c.hits, c.misses) {
			want := slices.Contains(c.hits, content)
			if got := len(set.Scan(body(content), noon, time.Second).Hits) == 1; got != want {
				t.Errorf("%q in %q: hit = %t, want %t", c.word.Text, content, got, want)
			}
		}
	}
}

func TestScanReportsEachWordOnce(t *testing.T) {
	set := buildWords(t, plain("lottery"), regex(`/w[i1]n/i`), Word{Text: "<script", Markup: true}, Word{Text: "lottery", Markup: true})
	got := set.Scan([]Text{
		{Place: "subject", Content: "İİ The\r\n LOTTERY lottery <script"},
		{Place: "text", Content: "lottery " + strings.Repeat("é", 100) + " W1N\nwin " + strings.Repeat("x", 100)},
		{Place: "html", Content: "<SCRIPT>win", Markup: true},
	}, noon, time.Second)
	want := []string{
		"1 subject İİ The LOTTERY lottery <script",
		"2 text …" + strings.Repeat("é", 15) + " W1N win " + strings.Repeat("x", 25) + "…",
		"3 html <SCRIPT>win",
	}
	var lines []string
	for _, h := range got.Hits {
		lines = append(lines, fmt.Sprint(h.Word.ID, " ", h.Place, " ", h.Excerpt))
	}
	if !slices.Equal(lines, want) {
		t.Errorf("hits = %q, want %q", lines, want)
	}
}

func TestRunawayPatternsDoNotStopTheOthers(t *testing.T) {
	set := buildWords(t, regex(`/(a+)+$/`), regex(`/(\w+)+\p{Nd}/`), regex(`/pri[sz]e/`), regex(`/\p{Lu}{5}/`), plain("prize"))
	texts := slices.Repeat(body(strings.Repeat("a", 60)+"! prize"), 20)
	got := set.Scan(append(texts, body("1 HELLO")...), noon, 20*time.Millisecond)
	if ids := hitIDs(got); !slices.Equal(ids, []int64{3, 4, 5}) {
		t.Errorf("hits = %v, want 3, 4 and 5", ids)
	}
	if len(got.TimedOut) != 2 || got.TimedOut[0].ID != 1 || got.TimedOut[1].ID != 2 {
		t.Errorf("timed out = %v, want 1 and 2", got.TimedOut)
	}
}

func TestSlowPatternIsChargedAcrossTexts(t *testing.T) {
	// No one text takes long enough for the engine's clock to stop it.
	texts := slices.Repeat(body(strings.Repeat("a", 12)+"!"), 2000)
	if got := buildWords(t, regex(`/(a+)+$/`)).Scan(texts, noon, 20*time.Millisecond); len(got.TimedOut) != 1 {
		t.Errorf("timed out = %v, want the pattern", got.TimedOut)
	}
}

func TestBusyMachineTimesNothingOut(t *testing.T) {
	set := buildWords(t, regex(`/\p{Lu}\p{Nd}/`))
	texts := body(strings.Repeat("plain words ", 10_000) + "A1")
	var wg sync.WaitGroup
	for range 16 * runtime.GOMAXPROCS(0) {
		wg.Go(func() {
			if got := set.Scan(texts, noon, 100*time.Millisecond); len(got.Hits) != 1 {
				t.Errorf("result = %+v, want one hit", got)
			}
		})
	}
	wg.Wait()
}

func TestLargeTextNeedsLittleMemory(t *testing.T) {
	set := buildWords(t, whole("wire transfer"), regex(`/pri[sz]e.*now$/`), regex(`/^words/`), regex(`/words$/`))
	const size = 8 << 20
	texts := body(strings.Repeat("some words ", size/11) + "wire\ntransfer, prize now")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	got := set.Scan(texts, noon, time.Minute)
	runtime.ReadMemStats(&after)
	if ids := hitIDs(got); !slices.Equal(ids, []int64{1, 2}) || got.TimedOut != nil {
		t.Errorf("hits = %v, timed out = %v; want hits 1 and 2", ids, got.TimedOut)
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 2*size {
		t.Errorf("allocated %d bytes for a text of %d; its runes alone would take four times that", allocated, size)
	}
}

func FuzzScan(f *testing.F) {
	f.Add(`/\b(?:wire|bank)\s+tr.{0,9}r\b/i`, true, false, "a WIRE\ntransfer")
	f.Add(`(?<=ß)(\w+) \1$`, true, true, "ẞß İx İx")
	f.Add("lottery", false, true, "lо\u200bttery \xff ﷺ")
	f.Fuzz(func(t *testing.T, text string, isRegex, wholeWord bool, content string) {
		w := Word{Text: text, Regex: isRegex, WholeWord: wholeWord}
		if w.Validate() != nil {
			return
		}
		got := buildWords(t, w).Scan(body(content), noon, 0)
		if got.TimedOut != nil {
			return
		}
		want, err := matchesWithoutShortcuts(w, content)
		if err == nil && want != (len(got.Hits) == 1) {
			t.Errorf("hits = %v, want hit = %t", got.Hits, want)
		}
		for _, h := range got.Hits {
			if !utf8.ValidString(h.Excerpt) || strings.ContainsAny(h.Excerpt, "\r\n") || len(h.Excerpt) > 200 {
				t.Errorf("excerpt %q is not one short line", h.Excerpt)
			}
		}
	})
}
