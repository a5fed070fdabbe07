package redirect

import (
	"net/url"
	"slices"
	"strings"
	"testing"
)

var targets = map[string]string{
	"https://eur01.safelinks.protection.outlook.com/?url=https%3A%2F%2Fb.example%2Fx&data=05%7C01": "https://b.example/x",
	"https://urldefense.proofpoint.com/v1/url?u=http://b.example/x&k=abc%3D%0A":                    "http://b.example/x",
	"https://urldefense.proofpoint.com/v2/url?u=https-3A__b-2Dc.example_x&d=DwM":                   "https://b-c.example/x",
	"https://urldefense.com/v3/__https://b.example/x*y**Az__;I8O8!!Abc$":                           "https://b.example/x#yüz",
	"https://urldefense.us/v3/__https://b.example__;!!Abc$":                                        "https://b.example",
	"https://a.example/url?sa=t&amp;q=https%253A%252F%252Fb.example":                               "https://b.example",
	"https://a.example/?to=%68ttps://b.example&next=//c.example#http://d.example":                  "https://b.example //c.example http://d.example",
	"https://a.example/out?https://b.example/?a=b":                                                 "https://b.example/?a=b",
	"https://a.example/out?url=b.example/x":                                                        "http://b.example/x",
	"https://a.example/login?next=%2Fout%3Fu%3Dx":                                                  "https://a.example/out?u=x",
	"https://a.example/L0/https:%2F%2Fb.example%2Fx/1/0100":                                        "https://b.example/x",
	"https://a.example/1a/https%3A%2F%2Fb.example":                                                 "https://b.example",
	"https://a.example/go/*https://b.example/x":                                                    "https://b.example/x",
	"https://www.bing.com/ck/a?p=1&u=a1aHR0cHM6Ly9iLmV4YW1wbGUv&ntb=1":                             "https://b.example/",
	"https://www.google.com/amp/s/b.example/x":                                                     "https://b.example/x",
	"https://b--c-example.translate.goog/x":                                                        "https://b-c.example/x",
	"https://protect-eu.mimecast.com/s/abc?domain=b.example":                                       "https://b.example",
	"https://a.example/http-guide?q=b.example.com&utm_source=www.b.example&u=ann@b.example.com":    "",
	"https://a.example/b.example.com/get?url=photos.zip&target=1.2.3":                              "",
}

func TestTargets(t *testing.T) {
	for link, want := range targets {
		parsed, err := url.Parse(link)
		if err != nil {
			t.Fatal(err)
		}
		if got := slices.Collect(Targets(parsed.Host, link)); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%s: got %q, want %q", link, got, want)
		}
	}
}

func FuzzTargets(f *testing.F) {
	for link := range targets {
		f.Add(strings.Split(link, "/")[2], link)
	}
	f.Fuzz(func(t *testing.T, host, link string) {
		size := 0
		for target := range Targets(host, link) {
			size += len(target)
		}
		if size > 3*len(link)+len(host)+len("https://") {
			t.Errorf("a link of %d bytes gave %d", len(link), size)
		}
	})
}
