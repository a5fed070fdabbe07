package mimetree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/emersion/go-message"
)

func TestDecodeText(t *testing.T) {
	for _, c := range []struct{ label, raw, want string }{
		{"ISO-8859-1", "pr\xeat \x80", "prêt €"},
		{"iso-8859-1", "prêt", "prêt"},
		{"utf-8", "pr\xeat ü", "prêt ü"},
		{"", "pr\xeat", "prêt"},
		{"no-such-charset", "pr\xeat", "prêt"},
		{"koi8-r", "\xd0\xd2\xc9\xda", "приз"},
		{"ibm850", "pr\x88t", "prêt"},
		{"ibm037", "\x93\x96\xa3", "lot"},
		{"gb2312", "\xb2\xca\xc6\xb1", "彩票"},
		{"hz-gb-2312", "~{2JF1~}", "彩票"},
		{"shift_jis", "\x82\xad\x82\xb6", "くじ"},
		{"iso-2022-jp", "\x1b$B$/\x1b(B\x1b$B$8\x1b(B", "くじ"},
		{"iso-2022-kr", "lot \xea", "lot ê"},
		{"utf-7", "pr+AOo-t 1+-1", "prêt 1+1"},
		{"utf-16", "\x00h\x00i", "hi"},
		{"utf-16", "h\x00i\x00", "hi"},
		{"utf-16be", "\x04\x3f\x04\x40", "пр"},
		{"utf-16", "plain", "plain"},
		{"us-ascii", "\xff\xfeh\x00i\x00", "hi"},
		{"", "h\x00i\x00", "hi"},
		{"utf-32", "\x00\x00\x00h", "h"},
		{"koi8-r", "\ufeffprêt", "prêt"},
	} {
		if got := DecodeText([]byte(c.raw), c.label); got != c.want {
			t.Errorf("%q as %q: got %q, want %q", c.raw, c.label, got, c.want)
		}
	}
}

func TestDecodeWords(t *testing.T) {
	for raw, want := range map[string]string{
		"=?utf-8?q?lot?= \t=?iso-8859-1?b?dGVyeQ?= x": "lottery x",
		"=?utf-8?Q?pr=C3?= =?UTF-8?Q?=AAt?=":          "prêt",
		"a=?utf-8*en?q?b c_=3F?=d":                    "ab c ?d",
		"=?unknown?q?=EA?=":                           "ê",
		"=?utf-8?q?=41?=":                             "A",
		"=?utf-8?b?never closed":                      "=?utf-8?b?never closed",
		"a =? b =?x?y?z?= =?utf-8?q?c?=":              "a =? b =?x?y?z?= c",
	} {
		if got := DecodeWords(raw, ""); got != want {
			t.Errorf("%q: got %q, want %q", raw, got, want)
		}
	}
}

func TestParseAddresses(t *testing.T) {
	const a, b = "a@example.com", "b@example.com"
	for raw, want := range map[string][]Address{
		`"Doe, \"J\"" <a@example.com>, b@example.com (B)`: {{`Doe, "J"`, a}, {"B", b}},
		`Doe, J. <a@example.com>`:                         {{"Doe J.", a}},
		`b@example.com <a@example.com>`:                   {{b, a}},
		`"<b@example.com>" <a@example.com>`:               {{"<" + b + ">", a}},
		`<a@example.com> <b@example.com>`:                 {{"", a}, {"", b}},
		`a@example.com b@example.com`:                     {{"", a}, {"", b}},
		`Team: a@example.com, b@example.com;`:             {{"Team", a}, {"", b}},
		`"Open <a@example.com>`:                           {{"Open", a}},
		`(Open <a@example.com>`:                           {{"Open", a}},
		`A <a@example.com`:                                {{"A", a}},
		`<@relay.example:"a"(x) @ example.com> A`:         {{"A", a}},
		`"a"@example.com`:                                 {{"", a}},
		`a@[IPv6:2001:db8::1]`:                            {{"", "a@[IPv6:2001:db8::1]"}},
		`=?utf-8?q?A,_<b@example.com>?= <a@example.com>`:  {{"A, <" + b + ">", a}},
		`=?utf-8?q?A_<a@example.com>?=`:                   {{"A", a}},
		`undisclosed-recipients:;`:                        {{"undisclosed-recipients", ""}},
		``:                                                nil,
	} {
		if got := ParseAddresses(raw, ""); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %q, want %q", raw, got, want)
		}
	}
}

func TestStrayCRDoesNotEndTheHeader(t *testing.T) {
	e := Parse([]byte("X: a\r\rb\r\nContent-Transfer-Encoding: base64\r\n\r\naGk=\r\n"))
	if got := e.Text(); got != "hi" {
		t.Errorf("got %q", got)
	}
}

// TestWalkReadsWhatGoMessageWrites checks well-formed trees against an independent encoder.
func TestWalkReadsWhatGoMessageWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", " ", "é", "=", "--", "\r\n", "From ", ":", "彩", strings.Repeat("x", 70)}
	var want []string
	var write func(create func(message.Header) (*message.Writer, error), depth int)
	write = func(create func(message.Header) (*message.Writer, error), depth int) {
		var h message.Header
		multipart := depth < 4 && random.IntN(2) == 0
		if multipart {
			h.SetContentType("multipart/mixed", nil)
		} else {
			h.SetContentType("text/plain", map[string]string{"charset": "utf-8", "name": "prêt; a.txt"})
			h.Set("Content-Transfer-Encoding", []string{"base64", "quoted-printable"}[random.IntN(2)])
		}
		w, err := create(h)
		if err != nil {
			t.Fatal(err)
		}
		defer w.Close()
		if multipart {
			for range 1 + random.IntN(3) {
				write(w.CreatePart, depth+1)
			}
			return
		}
		var text strings.Builder
		for range random.IntN(30) {
			text.WriteString(pieces[random.IntN(len(pieces))])
		}
		want = append(want, "prêt; a.txt|"+text.String())
		if _, err := io.WriteString(w, text.String()); err != nil {
			t.Fatal(err)
		}
	}
	for range 200 {
		var raw bytes.Buffer
		want = nil
		write(func(h message.Header) (*message.Writer, error) { return message.CreateWriter(&raw, h) }, 0)
		var got []string
		err := Walk(Parse(raw.Bytes()), func(e *Entity) bool {
			if !e.IsMultipart() {
				got = append(got, e.Filename()+"|"+e.Text())
			}
			return true
		})
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %q, %v\nwant %q\nfrom %s", got, err, want, &raw)
		}
	}
}

func FuzzWalk(f *testing.F) {
	for _, encoding := range []string{"base64", "quoted-printable", "uuencode"} {
		f.Add(fmt.Appendf(nil, "From: \"A\" (b) <c@d>, =?utf-7?q?+AOo?=\nContent-Type: multipart/mixed; boundary=b\n\n--b\n"+
			"Content-Type: text/plain; charset=utf-16; name*0*=big5''%%a4\nContent-Transfer-Encoding: %s\n\nbegin 1\n#aGk=\n=4\n"+
			"--b\nContent-Type: message/rfc822\n\nA: b\n--b--", encoding))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		before := bytes.Clone(raw)
		err := Walk(Parse(raw), func(e *Entity) bool {
			texts := []string{e.Text(), e.Filename()}
			for _, value := range e.Header.Fields() {
				for _, a := range ParseAddresses(value.String(), e.Param("charset")) {
					texts = append(texts, a.Name, a.Addr)
				}
			}
			for _, text := range texts {
				if !utf8.ValidString(text) {
					t.Errorf("not UTF-8: %q", text)
				}
			}
			return true
		})
		if _, ok := errors.AsType[*LimitError](err); err != nil && !ok {
			t.Error(err)
		}
		if !bytes.Equal(raw, before) {
			t.Error("the message was changed")
		}
	})
}
