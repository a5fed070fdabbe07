package mailtext

import (
	"encoding/base64"
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"unicode/utf8"
)

func read(t *testing.T, raw string) *Message {
	t.Helper()
	m, err := Read([]byte(raw))
	if err != nil {
		t.Fatal(err)
	}
	checkInvariants(t, m)
	return m
}

func checkInvariants(t *testing.T, m *Message) {
	t.Helper()
	for _, p := range m.Parts {
		if !utf8.ValidString(p.Text) || !utf8.ValidString(p.Place) {
			t.Errorf("%q is not valid UTF-8: %.200q", p.Place, p.Text)
		}
		if p.Markup && strings.Count(p.Text, "<") != strings.Count("\n"+p.Text, "\n<") {
			t.Errorf("markup has a < inside a line: %.200q", p.Text)
		}
	}
	for _, l := range m.Links {
		if l.Host == "" || !isASCII(l.Host) || l.Host != strings.ToLower(l.Host) {
			t.Errorf("host %q is not normalised", l.Host)
		}
	}
}

// shown returns the text of one place, with white space collapsed.
func shown(m *Message, place string) string {
	var words []string
	for _, p := range m.Parts {
		if p.Place == place && !p.Markup {
			words = append(words, strings.Fields(p.Text)...)
		}
	}
	return strings.Join(words, " ")
}

func hosts(m *Message) (list []string) {
	for _, l := range m.Links {
		list = append(list, l.Host)
	}
	return list
}

func b64(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }

func multipart(parts ...string) string {
	return "Content-Type: multipart/mixed; boundary=b\n\npreamble\n--b\n" + strings.Join(parts, "\n--b\n") + "\n--b--\nepilogue\n"
}

const (
	inBase64 = "Content-Transfer-Encoding: base64\n\n"
	inQP     = "Content-Transfer-Encoding: quoted-printable\n\n"
	keyLine  = "mQENBFx3lotTERYq8Zk0aP9vR2sT7uW1yB4dF6hJ8kL0nQ3sU5wX7zA9cE1gI3kM\n"
)

var readingCases = []struct{ name, raw, place, want string }{
	{"encoded subject", "Subject: =?iso-8859-1?Q?PR=CAT_rapide?=\n\n", "subject", "PRÊT rapide"},
	{"two subjects", "Subject: a\nSubject: b\n\n", "subject", "a b"},
	{"8-bit subject in the body's charset", "Subject: \xd0\xd2\xc9\xda\nContent-Type: text/plain; charset=koi8-r\n\n", "subject", "приз"},
	{"sender's name", "From: =?utf-8?B?" + b64("Lottery") + "?= <a@example.com>\n\n", "from name", "Lottery"},
	{"no header", "just text\nmore\n", "text", "just text more"},
	{"preamble and epilogue", multipart("\na", "\nb"), "text", "a b"},
	{"no closing boundary", "Content-Type: multipart/mixed; boundary=b\n\n--b\n\na\n--b\n" + inBase64 + b64("lottery"), "text", "a lottery"},
	{"part after the closing boundary", multipart("\na") + "--b\n\nb\n", "text", "a b"},
	{"header line with no colon", multipart("oops\nContent-Type: text/plain\n"+inBase64+b64("a"), "\nlottery"), "text", "oops a lottery"},
	{"stray line above base64", "Content-Transfer-Encoding: base64\noops\n\n" + b64("lottery"), "text", "oops lottery"},
	{"no blank line", multipart("Content-Type: text/html\nlot<b>tery</b>\n\nmore"), "html", "lottery more"},
	{"boundary never occurs", "Content-Type: multipart/mixed; boundary=x\n\nlottery\n", "text", "lottery"},
	{"wrong boundary", "Content-Type: multipart/mixed; boundary=x\n\n--y\n" + inBase64 + b64("lottery") + "\n--y--\n", "text", "lottery"},
	{"boundary is a prefix of another", multipart("Content-Type: multipart/mixed; boundary=b1\n\n--b1\n\na\n--b1--", "\nb"), "text", "a b"},
	{"parameter lost its indent", "Content-Type: multipart/mixed;\nboundary=\"b\"\n\n--b\n\na\n--b--\n", "text", "a"},
	{"bad parameters", "Content-Type: TEXT/HTML charset = \"koi8-r\n\n<b>\xd0\xd2\xc9\xda", "html", "приз"},
	{"encoded multipart", "Content-Type: multipart/mixed; boundary=b\n" + inBase64 + b64("--b\n\na\n--b--\n"), "text", "a"},
	{"broken quoted-printable", inQP + "=ZZ lot= \ntery =c3=A9 =4", "text", "=ZZ lottery é =4"},
	{"base64 in padded pieces", inBase64 + b64("lo") + "\n" + b64("ttery"), "text", "lottery"},
	{"base64 with junk", inBase64 + "bG9\n0d*GV!yeQ", "text", "lottery"},
	{"base64 with a footer", inBase64 + b64("lottery") + "\n\n-- \nThe list's footer.\n", "text", "lottery -- The list's footer."},
	{"never encoded", inBase64 + "Win the lottery, today!\n", "text", "Win the lottery, today!"},
	{"unknown transfer encoding", "Content-Transfer-Encoding: 9bit\n\nlottery", "text", "lottery"},
	{"uuencode", "Content-Transfer-Encoding: x-uuencode\n\nbegin 644 a\n';&]T=&5R>0``\n`\nend\n", "text", "lottery"},
	{"charset in a meta tag", "Content-Type: text/html\n\n<meta charset='koi8-r'>\xd0\xd2\xc9\xda", "html", "приз"},
	{"enriched", "Content-Type: text/enriched\n\nlot<color><param>red</param>t</color>ery <<b>", "text", "lottery <b>"},
	{"flowed with delsp", "Content-Type: text/plain; format=flowed; delsp=yes\n\nlot \ntery  \nwin", "text", "lottery win"},
	{"calendar", "Content-Type: text/calendar\n\nSUMMARY:lot\n tery\\nwin", "text", "SUMMARY:lottery win"},
	{"key block", "\na\n" + keyLine + keyLine + "b", "text", "a b"},
	{"attached message", multipart("Content-Type: message/rfc822\n\nSubject: a\n" + inBase64 + b64("lottery")), "attached message: text", "lottery"},
	{"encoded attached message", multipart("Content-Type: message/rfc822\n" + inBase64 + b64("Subject: a\n\nb")), "attached message: subject", "a"},
	{"eml file", multipart("Content-Type: application/octet-stream; name=a.EML\n\nSubject: a\n\nb"), "attached message: text", "b"},
	{"digest", "Content-Type: multipart/digest; boundary=b\n\n--b\n\nSubject: a\n\nb\n--b--\n", "attached message: subject", "a"},
	{"attached header", multipart("Content-Type: text/rfc822-headers\n\nSubject: =?utf-8?q?a?=\n"), "attached message: subject", "a"},
	{"text file", multipart("Content-Type: application/octet-stream; name=notes.txt\n" + inBase64 + b64("lottery")), "attachment notes.txt", "lottery"},
	{"HTML file", multipart("Content-Type: application/octet-stream; name=a.htm\n\nlot<b>tery"), "attachment a.htm", "lottery"},
	{"file name", multipart("Content-Type: image/png\nContent-Disposition: attachment; filename*1=t.png;\n filename*0*=iso-8859-1''pr%EA\n\n"), "attachment name", "prêt.png"},
	{"binary file", multipart("Content-Type: image/png; name=a.png\n" + inBase64 + b64("lottery")), "attachment a.png", ""},
	{"binary file labelled as text", multipart("Content-Type: text/plain; name=a.txt\n" + inBase64 + b64("PK\x03\x04\x00\x00lottery")), "attachment a.txt", ""},
}

// TestReading reads each case in each of the ways that a message is saved.
func TestReading(t *testing.T) {
	for _, c := range readingCases {
		t.Run(c.name, func(t *testing.T) {
			forms := map[string]string{"LF": c.raw, "CRLF": strings.ReplaceAll(c.raw, "\n", "\r\n"), "BOM": "\ufeff" + c.raw}
			if strings.Contains(c.raw, ": ") {
				forms["CR"] = strings.ReplaceAll(c.raw, "\n", "\r")
				forms["mbox"] = "From a@example.com Mon Jan  5 10:00:00 2026\n" + c.raw
			}
			for form, raw := range forms {
				if got := shown(read(t, raw), c.place); got != c.want {
					t.Errorf("%s: got %q, want %q", form, got, c.want)
				}
			}
		})
	}
}

func TestHeaderFactsOutliveRaw(t *testing.T) {
	raw := []byte("From: A <a@example.com>\r\nfrom: b@example.com\r\nReply-To: c@example.com\r\nX-Mailer: M\r\n" +
		"Message-ID: <1@example.com>\r\nX-Token:  one\r\n two \r\nX-Token: three\r\nSubject: S\r\n\r\nhttp://a.example")
	m, err := Read(raw)
	if err != nil {
		t.Fatal(err)
	}
	clear(raw)
	if got := m.Header("x-token"); got != "one two" {
		t.Errorf("Header = %q", got)
	}
	m.header, m.Parts, m.urls = nil, nil, nil
	want := &Message{
		Subject: "S", UserAgent: "M", MessageID: "<1@example.com>",
		From:    []Address{{"A", "a@example.com"}, {"", "b@example.com"}},
		ReplyTo: []Address{{"", "c@example.com"}},
		Links:   []Link{{Host: "a.example", Place: "text"}},
	}
	if !reflect.DeepEqual(m, want) {
		t.Errorf("got %+v\nwant %+v", m, want)
	}
}

func numbered(format string, n int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, format, i)
	}
	return b.String()
}

func TestLimits(t *testing.T) {
	for limit, c := range map[string]struct {
		max  int
		mail func(n int) string
	}{
		"header size": {MaxHeaderSize, func(n int) string { return "X: " + strings.Repeat("a", n-len("Subject: S\nX: \n")) + "\n\n" }},
		"MIME depth": {MaxMIMEDepth, func(n int) string {
			return numbered("Content-Type: multipart/mixed; boundary=%[1]d\n\n--%[1]d\n", n) + "\n"
		}},
		"MIME part count": {MaxParts, func(n int) string {
			return "Content-Type: multipart/mixed; boundary=b\n\n" + strings.Repeat("--b\n\na\n", n-1)
		}},
		"HTML depth":                  {MaxHTMLDepth, func(n int) string { return htmlMail(strings.Repeat("<div>", n)) }},
		"HTML depth in unclosed tags": {MaxOpenTags, func(n int) string { return htmlMail(strings.Repeat("<b>", n)) }},
		"number of style rules":       {MaxStyleRules, func(n int) string { return htmlMail("<style>" + numbered(".c%d{display:block}", n) + "</style>") }},
		"number of linked hosts":      {MaxLinkHosts, func(n int) string { return "\n" + numbered("ftp://h%d ", n) }},
	} {
		t.Run(limit, func(t *testing.T) {
			if m := read(t, "Subject: S\n"+c.mail(c.max)+"last"); !strings.HasSuffix(shown(m, "text")+shown(m, "html"), "last") {
				t.Error("at the limit, the last word was not read")
			}
			m, err := Read([]byte("Subject: S\n" + c.mail(c.max+1) + "last"))
			if got, ok := errors.AsType[*LimitError](err); !ok || got.Limit != limit || m.Subject != "S" {
				t.Errorf("past the limit: subject %q, error %v", m.Subject, err)
			}
		})
	}
}

func TestUnclosedTagsAreNotDepth(t *testing.T) {
	for _, run := range []string{"<font>a<br>", "<p><font>a", "<li>a", "<tr><td>a", "<table><tr><td>a</table>", "<b><div></b></div>"} {
		if m := read(t, htmlMail(strings.Repeat(run, 2*MaxHTMLDepth)+"last")); !strings.HasSuffix(shown(m, "html"), "last") {
			t.Errorf("%s: the last word was not read", run)
		}
	}
}

func TestLargeMessagesAllocateLittle(t *testing.T) {
	const size = 4 << 20
	line := strings.Repeat("QUJD", 19) + "\r\n"
	for name, c := range map[string]struct {
		raw   string
		ratio float64 // of all that is allocated to the size of the message
	}{
		"attachment":   {multipart("Content-Type: image/png\n" + inBase64 + strings.Repeat(line, size/len(line))), 0.01},
		"text":         {"\n" + strings.Repeat("word ", size/5), 1.1},
		"HTML text":    {htmlMail(strings.Repeat("word ", size/5)), 1.5},
		"inline image": {htmlMail(`<img src="data:image/png;base64,` + strings.Repeat(line, size/len(line)) + `">`), 0.5},
	} {
		raw := []byte(c.raw)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Read(raw)
		runtime.ReadMemStats(&after)
		if ratio := float64(after.TotalAlloc-before.TotalAlloc) / size; err != nil || ratio > c.ratio {
			t.Errorf("%s: allocated %.2f times its size, want at most %.2f; error %v", name, ratio, c.ratio, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range readingCases {
		f.Add([]byte(c.raw))
	}
	f.Add([]byte(htmlMail(`<style>@media x{a.b,#c{display:none}}</style><table><tr><td class=b><b><div></b><a href="http://0x1.é/">x` +
		`</table><!--[if mso]><p>y<![endif]--><svg><style/></svg><script>a</script><meta content="0;url=//[::1]"><!--`)))
	f.Fuzz(func(t *testing.T, raw []byte) {
		m, err := Read(raw)
		if _, ok := errors.AsType[*LimitError](err); err != nil && !ok {
			t.Fatal(err)
		}
		checkInvariants(t, m)
	})
}
