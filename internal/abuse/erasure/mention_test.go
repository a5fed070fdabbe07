package erasure

import "testing"

func TestRedact(t *testing.T) {
	r := newRedactor("a+b@example.com", "X")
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
