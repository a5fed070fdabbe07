package pattern

import (
	"strings"
	"testing"
	"time"
)

func TestOtherDialectsAreTranslated(t *testing.T) {
	for _, c := range []struct{ expr, text, want string }{
		{`[[:<:]]win.?[[:>:]]`, "twins winter wins", "wins"},
		{`.[[:<:]]`, "a b", " "},
		{`caf\xc3\xa9`, "un CAFÉ", "CAFÉ"},
		{`caf\303\251+`, "caféé", "caféé"},
		{`\x{E2}\x{82}\x{AC}\d`, "$4 €5", "€5"},
		{`\xf0\x9f\x8e\xb0`, "win 🎰", "🎰"},
		{`\xe9\xe9`, "éé", "éé"}, // no UTF-8, so characters
	} {
		p, err := Compile(c.expr, "i", false)
		if err != nil {
			t.Fatalf("%s: %v", c.expr, err)
		}
		if got, err := find(p, c.text, time.Minute); got != c.want || err != nil || p.Doubt(false) != nil {
			t.Errorf("%s in %q = %q, %v, %v; want %q", c.expr, c.text, got, err, p.Doubt(false), c.want)
		}
	}
}

func TestSyntaxWithTwoMeaningsIsDoubted(t *testing.T) {
	for reason, exprs := range map[string][]string{
		"edge of a word": {`\<free\>`, `\<(a|b)`, `free\>`, `\\bfree\\b`},
		"bytes of UTF-8": {`caf\xc3[\xa8\xa9]`, `[\xd0\xd1][\x80-\xbf]`, `\xe2\x80.`, `\xc3(?:\xa8|\xa9)`, `[\xc3\xa9]`},
		"grep":           {`a\{2,3\}`, `\(cash\|gift\)`, "\\`free"},
		"POSIX":          {`caf[[=e=]]`, `a[[.hyphen.]]`},
		"Java":           {`[a-z&&[^aeiou]]`, `[a-z-[aeiou]]`},
		"Perl":           {`m{free}i`, `#free#i`, `qr/free/`, `\b{wb}free`},
		"names a":        {`\N{EURO SIGN}`},
		"":               {`<b\>`, `\<\/a\>`, `=\> x`, `[\<a]`, `\Q\<a\E`, `\\<a`, `[\x80-\xff]`, `[\xc0-\xd6\xd8-\xf6]`, `don\'t`, `a\|b`, `[[.]x`, `#\d+#`, `a\N{2}`},
	} {
		for _, expr := range exprs {
			p, err := Compile(expr, "", false)
			if err != nil {
				t.Fatalf("%s: %v", expr, err)
			}
			if doubt := p.Doubt(false); (doubt == nil) != (reason == "") || doubt != nil && !strings.Contains(doubt.Error(), reason) {
				t.Errorf("%s: the doubt is %v, want %q", expr, doubt, reason)
			}
		}
	}
	if p, err := Compile(`\<script\>`, "", false); err != nil || p.Doubt(true) != nil {
		t.Errorf("a tag in a pattern for markup is doubted (%v)", err)
	}
}
