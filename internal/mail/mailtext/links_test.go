package mailtext

import (
	"slices"
	"strings"
	"testing"
)

func TestURLHost(t *testing.T) {
	for url, want := range map[string]string{
		"HTTPS://Bad.Example.COM.:8443/x":         "bad.example.com",
		"bad.example.com:8080/x":                  "bad.example.com",
		"http://good.example:x@y@bad.example/":    "bad.example",
		`http://bad.example\@good.example/`:       "bad.example",
		"http://bad.example?@good.example":        "bad.example",
		`https:/\/bad.example`:                    "bad.example",
		" ht\ttp://bad.exa\nmple ":                "bad.example",
		"http://%62ad%2Eexample/":                 "bad.example",
		"http://BÜCHER.example/":                  "xn--bcher-kva.example",
		"http://b%C3%BCcher.example/":             "xn--bcher-kva.example",
		"http://XN--bcher-kva.example/":           "xn--bcher-kva.example",
		"http://faß.example/":                     "xn--fa-hia.example",
		"http://ｂａｄ。exam\u00adple/":               "bad.example",
		"http://a_b.-c.bad.example/":              "a_b.-c.bad.example",
		"http://3221225985/":                      "192.0.2.1",
		"http://0xC0.0.01001/":                    "192.0.2.1",
		"http://0300.0x0.2.1./":                   "192.0.2.1",
		"http://[2001:DB8:0::1]:80/":              "2001:db8::1",
		"http://[::ffff:192.0.2.1]/":              "192.0.2.1",
		"http://192.0.2.256/":                     "",
		"http://1.2.3.4.5/":                       "",
		"http://a b/":                             "",
		"http://a%2Fb/":                           "",
		"http://":                                 "",
		"/path":                                   "",
		"mailto:a@example.com":                    "",
		"javascript:alert(1)":                     "",
		"http://" + strings.Repeat("ü", 300) + "": "",
	} {
		if got, ok := URLHost(url); got != want || ok != (want != "") {
			t.Errorf("URLHost(%q) = %q, %t; want %q", url, got, ok, want)
		}
	}
}

func TestLinksInText(t *testing.T) {
	for text, want := range map[string]string{
		"See http://a.example/x, (https://B.example). Or <ftp://c.example>!": "a.example b.example c.example",
		"http://a.example,http://b.example;http://a.example":                 "a.example b.example",
		"[x](http://a.example/1)[y](http://b.example/2)":                     "a.example b.example",
		"http://www.good.example@bad.example/":                               "bad.example",
		"http://3221225985/x http://[2001:db8::1]/":                          "192.0.2.1 2001:db8::1",
		"www.a.example and b.example.com. Then c.example.co.za/x":            "www.a.example b.example.com c.example.co.za",
		"\u202ahttp://a.example\u202c \u200ebücher.example.com\u200e":        "a.example xn--bcher-kva.example.com",
		"http://a.exa\u2066mple\u200f/x http://b.example\u200d":              "a.example b.example",
		"wait...a.example.com...really":                                      "a.example.com",
		"http://a.example...really":                                          "a.example",
		"bücher.example.com http://ba\u200bd.example":                        "xn--bcher-kva.example.com bad.example",
		"詳細はwww.example.comをご覧ください":                                          "www.example.com",
		"詳細はa.example.comとb.example.comです":                                   "a.example.com b.example.com",
		"https://a.example/b.example.com?c.example.com":                      "a.example",
		"first.name@localhost, e.g. notes.txt, 3.14 or 192.0.2.1 at 10:30":   "",
	} {
		m := read(t, "\r\n"+text)
		m.Links = append(m.Links, m.Named...)
		if got := hosts(m); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(strings.FieldsSeq(want))) {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}
