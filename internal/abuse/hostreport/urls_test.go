package hostreport

import (
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/rules"
)

var hostCases = map[string]string{
	"https://User@Login.Example.COM.:8443/a?b": "login.example.com",
	"hxxps://bad[.]example/x":                  "bad.example",
	"hXXp[:]//bad(.)example":                   "bad.example",
	"hxxps[://]bad[dot]example[/]x":            "bad.example",
	"<www [.] bad {.} example>":                "www.bad.example",
	"hxxp://192[.]0[.]2[.]1/":                  "192.0.2.1",
	"http://[2001:DB8::1]:80/":                 "2001:db8::1",
	"http://good.example@bad.example/":         "bad.example",
	"http://bücher.example/":                   "xn--bcher-kva.example",
	"http://com/":                              "com",
	"http://*.com/":                            "",
	"http://%2A.example.com/":                  "",
	"http://192.0.2.*/":                        "",
	"mailto:abuse@example.com":                 "",
	"sender[@]example.com":                     "",
	"hxxp[s]://bad.example":                    "bad.example",
	"http(s)(:)[//]bad.example":                "bad.example",
	"bad.example/?to=user@example.com":         "bad.example",
	"not a url":                                "",
	"":                                         "",
}

func TestHostOf(t *testing.T) {
	for url, want := range hostCases {
		if got, ok := hostOf(url); ok != (want != "") || ok && got != want {
			t.Errorf("hostOf(%q) = %q, %v; want %q", url, got, ok, want)
		}
	}
}

// No URL may become an entry that covers more than its own host and those below it.
func FuzzHostOf(f *testing.F) {
	for url := range hostCases {
		f.Add(url)
	}
	f.Fuzz(func(t *testing.T, url string) {
		host, ok := hostOf(url)
		if !ok {
			return
		}
		_, canonical, err := rules.ParseEntry(host)
		if strings.ContainsAny(host, "*/@") || len(host) > 255 || strings.ContainsAny(host, ".:") && (err != nil || canonical != host) {
			t.Errorf("%q gives %q, as an entry %q: %v", url, host, canonical, err)
		}
	})
}
