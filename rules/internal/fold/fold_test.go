package fold

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/dlclark/regexp2"
)

func TestText(t *testing.T) {
	for s, want := range map[string]string{
		" a \t b \r\n c\u2028d\u3000e\n": "a b\nc\nd e",
		"lot\u200atery\u2009won":         "lottery won",
		"a \u200b\x00 b\ufe0f\U000e0041": "a b",
		"ﬁ① Ｘe\u0301":                    "fi1 Xé",
		"a\xffb":                         "a\ufffdb",
		"„it’s“":                         `"it's"`,
		"PаyPаl viaɡra":                  "PayPal viagra",
		"ꜰʀᴇᴇ 🅐🅩 🅰🆉 l\u0336o\u0332t ḻ≠": "free AZ AZ lot ḻ≠",
		"Bыигpыш": "Выигрыш",
		"сор, ΤΟ, 5μm, PDFфайл, Eメール": "сор, ΤΟ, 5μm, PDFфайл, Eメール",
	} {
		if got := Text(s); got != want {
			t.Errorf("Text(%q) = %q, want %q", s, got, want)
		}
	}
}

// A pattern that ignores case is filtered by keys, so all cases of a letter must share one.
func TestCasesShareAKey(t *testing.T) {
	for r := range rune(unicode.MaxRune) {
		if other := unicode.SimpleFold(r); other != r && string(AppendKey(nil, r)) != string(AppendKey(nil, other)) {
			t.Errorf("%U and %U have different keys", r, other)
		}
	}
}

func TestTextOffset(t *testing.T) {
	text := []byte("İxẞxȺx")
	var k Key
	k.Set(text)
	for offset, want := range []int{0, 2, 3, 3, 6, 7, 7, 7, 9, 10} {
		if got := k.TextOffset(text, offset); got != want {
			t.Errorf("offset %d of %q is %d in the text, want %d", offset, k.Bytes, got, want)
		}
	}
}

func TestInsideWordPatternAgrees(t *testing.T) {
	re := regexp2.MustCompile(`^.(?:`+InsideWordPattern+`)`, regexp2.None)
	const samples = "aé7_ -'я\u0301日のロー한ก٣‿"
	for _, before := range samples {
		for _, after := range samples {
			pair := string(before) + string(after)
			if got, _ := re.MatchString(pair); got != InsideWord([]byte(pair), utf8.RuneLen(before)) {
				t.Errorf("%q: the pattern says %t, InsideWord does not", pair, got)
			}
		}
	}
}

func TestCutChangesNothing(t *testing.T) {
	for _, unit := range []string{"lоttery \r\n e\u0301 ", "か\u3099\u200b日"} {
		s := strings.Repeat(unit, 1000)
		for size := 100; size < 120; size++ {
			var n Normalizer
			var text []byte
			for piece, rest := Cut(s, size); piece != ""; piece, rest = Cut(rest, size) {
				text = n.Append(text, piece)
			}
			if string(TrimEnd(text)) != Text(s) {
				t.Errorf("%q, repeated and cut every %d bytes, normalises differently", unit, size)
			}
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("a \r\n\u200b lоttery\xff ﷺ ´ İẞ")
	f.Add("e" + strings.Repeat("\u0301", 40) + "Ꭺα")
	f.Fuzz(func(t *testing.T, s string) {
		text := Text(s)
		if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return classify(r) == invisible }) {
			t.Errorf("Text(%q) = %q, which is invalid or has invisible characters", s, text)
		}
		if key := KeyOf(s); key != strings.Join(strings.Fields(key), " ") {
			t.Errorf("KeyOf(%q) = %q, which has stray white space", s, key)
		}
	})
}
