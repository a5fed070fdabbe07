package pattern

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

func find(p *Pattern, text string, timeout time.Duration) (string, error) {
	m, _, err := p.Find(&Search{Text: []byte(text), Zone: Span{End: len(text)}}, timeout)
	return text[m.Start:m.End], err
}

func TestSyntax(t *testing.T) {
	cases := []struct{ expr, flags, text, want string }{
		{`(?P<c>\w)(?P=c)(b)\2\g{-1}\k<c>`, "", "xaabbba", "aabbba"},
		{`a\/b\_\-`, "", "a/b_-", "a/b_-"},
		{`a++a|b?+c`, "", "aaabc", "bc"},
		{`[[:alpha:][:digit:]]+`, "", ":[é1]", "é1"},
		{`[[:^alnum:]]+`, "", "a_-b", "_-"},
		{`[[:punct:]][[:graph:]]+`, "", "a!é b", "!é"},
		{`\Qa.(b\E+`, "", "ax(b a.(bb", "a.(bb"},
		{`a b # note` + "\n" + `\ c{2} [ ]`, "x", "ab cc ", "ab cc "},
		{`a(?i)b(?-i:c)(?#note)d`, "", "ABcd aBCd aBcD", "aBcD"},
		{`\x41\x{e9}\u00e9\101`, "", "AééA", "AééA"},
		{`a{,2}b{x}`, "", "aaab{x}", "aab{x}"},
		{`[]\w-]+`, "", "! a]-b", "a]-b"},
		{`[\W\p{Lu}]+`, "", "aB-c", "B-"},
		{`[^\W\d]+`, "", "1-ab2", "ab"},
		{`[À-ž]+`, "i", "kiÉé", "Éé"},
		{`\p{Lu}\pL\P{Latin}\p{^L}`, "i", "abя1", "abя1"},
		{`σ+`, "i", "Σσς", "Σσς"},
		{`a\h\w\R.\tb`, "", "a x\ny b", "a x\ny b"},
		{`[^\t]+`, "", "a b", "a b"},
		{`[＄][０-９]`, "", "$5", "$5"},
		{`a.b`, "m", "a\nb a b", "a b"},
		{`a.+?b`, "ms", "a\nbb", "a\nb"},
		{`.*a.*b.+`, "", "xxa-bxx", "a-bx"},
		{`😀[😀-😎]`, "", "x😀😃", "😀😃"},
	}
	for _, c := range cases {
		p, err := Compile(c.expr, c.flags, false)
		if err != nil {
			t.Errorf("Compile(%q): %v", c.expr, err)
			continue
		}
		if got, err := find(p, c.text, time.Minute); got != c.want || err != nil {
			t.Errorf("/%s/%s in %q = %q, %v; want %q", c.expr, c.flags, c.text, got, err, c.want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for reason, exprs := range map[string][]string{
		"nothing to repeat": {`*a`, `a**`, `a|+`, `(?i)*a`, `{2}`},
		"no closing":        {`(a`, `[a`, `[]`, `[a-`, `a(?#`},
		"no (":              {`a)`},
		"empty string":      {`a*`, `a|`, `\b`, `^$`, `(?!a)`, `(a?)\1`, `\x{200b}`},
		"not supported":     {`(?R)`, `(a)(?(1)b)`, `a\K`, `\Ga`, `\xz`},
		"does not have":     {`(a)\2`, `\k<b>a`, `\x{110000}`},
		"unknown":           {`\p{Klingon}`, `[[:vowel:]]`, `(?z)a`},
		"outside brackets":  {`[:alpha:]`},
		"backwards":         {`[z-a]`, `[a-\d]`},
		"wrong order":       {`a{3,2}`},
		"more than":         {`a{99999999999999999999}`},
		"counts as one":     {`a\s{2,}b`, `a {3}`},
		"two groups":        {`(?<n>a)(?<n>b)`},
		"lone":              {`a\`},
	} {
		for _, expr := range exprs {
			if _, err := Compile(expr, "", false); err == nil || !strings.Contains(err.Error(), reason) {
				t.Errorf("Compile(%q) = %v, want an error with %q", expr, err, reason)
			}
		}
	}
}

func TestNeeds(t *testing.T) {
	for expr, want := range map[string]string{
		`\bFree\s+(?:cash|gift)s?\b`: `[["free cash" "free gift"]]`,
		`wire.{0,30}transfer`:        `[["transfer"] ["wire"]]`,
		`\d+\s*%\s*off`:              `[["% off" "%off"]]`,
		`v[i1]agra|ci\w+alis`:        `[["alis" "v1agra" "viagra"]]`,
		`(?<=bank)(?!code)(?=pin)`:   `[["pin"]]`,
		`(?:ha){3,}`:                 `[["hahaha"]]`,
		`prize|\w{20}`:               `[]`,
	} {
		p, err := Compile(expr, "i", false)
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprintf("%q", p.Needs); got != want {
			t.Errorf("%s needs %s, want %s", expr, got, want)
		}
	}
}

func TestReach(t *testing.T) {
	for expr, want := range map[string]reach{
		`ab\s+(?:c|de)`:  {5, 1, 4},
		`(?<=a)(b.)\1`:   {5, 2, 5, 2, 2, 2, 2},
		`\w+@\w+`:        {unbounded, 0, unbounded},
		`free\W+\d+cash`: {unbounded, unbounded, 8, unbounded, unbounded, unbounded, unbounded},
		`<a[^<>]*>`:      {unbounded, unbounded, unbounded, 1, 1, unbounded, unbounded},
		`a.*b`:           endless,
	} {
		p, err := Compile(expr, "", false)
		if err != nil {
			t.Fatal(err)
		}
		if p.reach != want {
			t.Errorf("%s reaches %+v, want %+v", expr, p.reach, want)
		}
	}
}

func TestTimeoutKeepsTheTextOut(t *testing.T) {
	p, err := Compile(`(a+)+$`, "", false)
	if err != nil {
		t.Fatal(err)
	}
	_, err = find(p, strings.Repeat("a", 60)+" secret", 10*time.Millisecond)
	if !errors.Is(err, ErrTimeout) || strings.Contains(err.Error(), "secret") {
		t.Errorf("error = %v, want ErrTimeout alone", err)
	}
}

// FuzzCompile checks that whatever the parser accepts, it renders into something that regexp2 takes.
func FuzzCompile(f *testing.F) {
	f.Add(`(?xi) (?P<a>[[:alpha:]\W-]++) \Q.\E{2,} (?<!\p{Lu}) \k<a> | \x{e9}$`)
	f.Add(`(?m)^(?>a|[^\n\D])*?\1(b)`)
	f.Fuzz(func(t *testing.T, expr string) {
		if len(expr) > 500 {
			return
		}
		p, err := Compile(expr, "", false)
		if errors.Unwrap(err) != nil {
			t.Fatalf("%q: %v", expr, err)
		}
		if err != nil {
			return
		}
		for _, clause := range p.Needs {
			if len(clause) == 0 || clause[0] == "" {
				t.Errorf("%q has the clause %q, which cannot be searched for", expr, clause)
			}
		}
	})
}
