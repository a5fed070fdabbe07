package rules

import (
	"strings"
	"testing"
)

func TestValidateGivesTheReason(t *testing.T) {
	cases := []struct {
		word   Word
		reason string
	}{
		{plain(" \t"), "is empty"},
		{plain("\u200b \u00ad"), "only invisible"},
		{plain("a\xff"), "UTF-8"},
		{plain(strings.Repeat("é", 501)), "the limit is 500"},
		{regex(""), "is empty"},
		{regex("//i"), "is empty"},
		{regex("**win"), "nothing to repeat"},
		{regex("/win/g"), "unknown flag 'g'"},
		{regex("/(win)?/"), "matches the empty string"},
	}
	for _, c := range cases {
		if err := c.word.Validate(); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("Validate(%q) = %v, want an error with %q", c.word.Text, err, c.reason)
		}
	}
	if err := plain(strings.Repeat("é", 500)).Validate(); err != nil {
		t.Errorf("a word at the limit: %v", err)
	}
}

func TestKey(t *testing.T) {
	groups := [][]Word{
		{plain("wire transfer"), whole(" WIRE\u200b\n transfer ")},
		{{Text: "wire transfer", Markup: true}},
		{regex("wire transfer"), regex("/wire transfer/"), regex("/wire transfer/u")},
		{plain("/a/b/is")},
		{regex(`/a\/b/si`), regex("/a/b/is")},
		{regex(`/A\/b/si`)},
	}
	for i, group := range groups {
		for _, w := range group {
			for j, other := range groups {
				if same := w.Key() == other[0].Key(); same != (i == j) {
					t.Errorf("%+v and %+v: same key = %t", w, other[0], same)
				}
			}
		}
	}
}

func TestIsRegexLiteral(t *testing.T) {
	for s, want := range map[string]bool{"/a/": true, "/a/b/i": true, "/": false, "/a": false, "a/b/": false, "/a/ b": false} {
		if got := IsRegexLiteral(s); got != want {
			t.Errorf("IsRegexLiteral(%q) = %t", s, got)
		}
	}
}

func TestSeverityScore(t *testing.T) {
	for s, want := range map[Severity]float64{Low: 1, Medium: 3, High: 10, Critical: 20, "severe": 0} {
		if got := s.Score(); got != want {
			t.Errorf("%s scores %v, want %v", s, got, want)
		}
	}
}
