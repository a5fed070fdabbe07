package copernica

import (
	"net/url"
	"testing"
)

// A filter either becomes a condition or is refused.
func FuzzParseQuery(f *testing.F) {
	for _, seed := range []string{"id>1", "timestamp==2026-01-01 10:40:31", "timestamp=~2026-%", "id", "login==ann", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, filter string) {
		q, err := parseQuery("fields[]=" + url.QueryEscape(filter))
		if err == nil && (len(q.conditions) != 1 || q.conditions[0].Value == nil) {
			t.Errorf("%q gives %+v", filter, q.conditions)
		}
	})
}
