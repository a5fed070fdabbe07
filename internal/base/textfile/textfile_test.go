package textfile

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestDecodeUnicode(t *testing.T) {
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with BOM":    unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE with BOM": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE with BOM": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE":          utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE":          utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, want := range []string{"a", "prêt €\nloan 🎰\n", "лотерея\nвыигрыш\n", "宝くじ\n当選\n"} {
			for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
				raw, err := e.NewEncoder().String(strings.ReplaceAll(want, "\n", lineEnd))
				if err != nil {
					t.Fatal(err)
				}
				if got, err := Decode([]byte(raw)); got != want || err != nil {
					t.Errorf("%s, %q: got %q, %v; want %q", name, lineEnd, got, err, want)
				}
			}
		}
	}
}

func TestDecodeUntidy(t *testing.T) {
	for raw, want := range map[string]string{
		"":                                 "",
		"pr\xeat \x80":                     "prêt €",
		"prêt\npr\xeat\n":                  "prêt\nprêt\n",
		"a\r\n\x1a":                        "a\n",
		"prêt pr\xeat":                     "prêt prêt",
		"\x84Spa\xdf\x93 \xe4\xf6\xfc\xdf": "„Spaß“ äöüß",
		"a\r\r\nb":                         "a\nb",
		"\ufeffa\n\ufeffb\n":               "a\nb\n",
	} {
		if got, err := Decode([]byte(raw)); got != want || err != nil {
			t.Errorf("%q: got %q, %v; want %q", raw, got, err, want)
		}
	}
}

func TestDecodeRefusesBinary(t *testing.T) {
	for raw, want := range map[string]string{
		"PK\x03\x04\x14\x00":         "xlsx",
		"lottery\nloan\x00\nprize\n": "line 2 holds a NUL",
		"\x1f\x8b\x08":               "gzip",
		"lottery\nloa\x00n here":     "line 2 holds a NUL",
		"\xff\xfea\x00\n\x00b":       "line 2 is damaged",
	} {
		if _, err := Decode([]byte(raw)); !errors.Is(err, ErrNotText) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", raw, err, want)
		}
	}
}

func TestDecodeRefusesOtherCodePages(t *testing.T) {
	const russian = "loan\n\xeb\xee\xf2\xe5\xf0\xe5\xff\n" // Windows-1251
	if got, err := Decode([]byte(russian)); err == nil || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Add([]byte("pr\xeat\r\n\x1a"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text, _ := Decode(raw); !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			t.Errorf("got %q", text)
		}
	})
}
