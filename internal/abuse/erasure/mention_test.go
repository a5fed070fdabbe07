package erasure

import (
	"strings"
	"testing"
)

func TestRedact(t *testing.T) {
	r := newRedactor("a+b@example.com", "+", "X")
	for text, want := range map[string]string{
		"a+b@example.com":                          "X",
		"To: <A+B@Example.COM>, a+b@example.com.":  "To: <X>, X.",
		`["a+b@example.com","x\na+b@example.com"]`: `["X","x\nX"]`,
		`\u003ca+b@example.com\u003e`:              `\u003cX\u003e`,
		"/leave?to=%3Ca%2Bb%40example.com%3E":      "/leave?to=%3CX%3E",
		"'a+b@example.com'":                        "'X'",
	} {
		if got := r.redact(text); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
	for _, other := range []string{"aa+b@example.com", "z.a+b@example.com", "éa+b@example.com", "a+b@example.com.au", "a+b@example.community", "a+b@exampleXcom"} {
		if got := r.redact(other); got != other {
			t.Errorf("%s became %s", other, got)
		}
	}
}

func TestEverySpellingOfAMailboxIsRedacted(t *testing.T) {
	for _, c := range []struct{ address, delimiters, same, others string }{
		{"ann@example.com", "+", "Ann+shop@example.com ann+a.b=c@EXAMPLE.com ann%2Bx%40example.com", "anna@example.com a.nn@example.com ann_x@example.com ann@example.org"},
		{"ann@example.com", "+_", "ann_shop@example.com ann+x@example.com", "ann-x@example.com jo_ann@example.com"},
		{"j.doe+x@googlemail.com", "+", "jdoe@gmail.com J.D.O.E+y@gmail.com j.doe@googlemail.com", "jdoe2@gmail.com j-doe@gmail.com jdoe@example.com"},
		{"a-b@ya.ru", "+", "a.b@yandex.com a-b@yandex.ru", "ab@yandex.ru"},
		{"ann@bücher.example", "+", "ann@xn--bcher-kva.example ann@Bücher.example", "ann@bucher.example"},
		{"_ann@example.com", "+", "_ann@example.com", "ann@example.com"},
	} {
		r := newRedactor(c.address, c.delimiters, "X")
		for spelling := range strings.FieldsSeq(c.same) {
			if got := r.redact("<" + spelling + ">"); got != "<X>" {
				t.Errorf("erasing %s made %s of %s", c.address, got, spelling)
			}
			for _, hint := range r.hints() {
				if !strings.Contains(strings.ToLower(spelling), hint) {
					t.Errorf("a search for %q would miss %s", hint, spelling)
				}
			}
		}
		if got := r.redact(c.others); got != c.others {
			t.Errorf("erasing %s made %s of %s", c.address, got, c.others)
		}
	}
}
