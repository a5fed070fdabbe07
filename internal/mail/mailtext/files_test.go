package mailtext

import (
	"fmt"
	"net/url"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/mailkeep/mailkeep/internal/test/sample"
)

func fileNames(m *Message) (names []string) {
	for _, f := range m.FileNames {
		names = append(names, f.Name)
	}
	return names
}

func allText(m *Message) string {
	var text strings.Builder
	for _, p := range m.Parts {
		text.WriteString(p.Text + "\n")
	}
	return text.String()
}

const program = "invoice.pdf.exe"

func withHeader(header string) string { return sample.Mixed(header + "\r\n\r\nMZ") }

var hiddenNames = map[string]string{
	"filename":            withHeader("Content-Disposition: attachment; filename=" + program),
	"name beside it":      withHeader("Content-Type: a/b; name=" + program + "\r\nContent-Disposition: attachment; filename=a.pdf"),
	"second parameter":    withHeader("Content-Disposition: attachment; filename=a.pdf; filename=" + program),
	"second field":        withHeader("Content-Disposition: inline; filename=a.pdf\r\nContent-Disposition: inline; filename=" + program),
	"plain and extended":  withHeader("Content-Disposition: attachment; filename*=utf-8''a.pdf; filename=" + program),
	"second extended":     withHeader("Content-Disposition: attachment; filename*=utf-8''a.pdf; filename*=utf-8''invoice.pdf%2Eexe"),
	"sections":            withHeader("Content-Disposition: attachment; filename=a; filename*1=.exe; filename*0=invoice.pdf"),
	"encoded word":        withHeader(`Content-Type: a/b; name="=?utf-8?B?` + b64(program) + `?="`),
	"location":            withHeader("Content-Location: https://a.example/x/invoice.pdf%2eexe?a=b"),
	"description":         withHeader("Content-Type: a/b\r\nContent-Description: " + program),
	"trailing dots":       sample.Attached(program+" . .", "MZ"),
	"NUL":                 withHeader("Content-Type: a/b; name*=utf-8''" + program + "%00.txt"),
	"folder":              sample.Attached(`..\\x\\`+program, "MZ"),
	"invisible letter":    sample.Attached("invoice.pdf.e\u200bxe", "MZ"),
	"zip":                 sample.Attached("a.zip", sample.Zip("x/"+program, "MZ")),
	"zip of another name": sample.Mixed(sample.Part("image/png", sample.Zip(program, "MZ"))),
	"zip in a zip":        sample.Attached("a.zip", sample.Zip("b.zip", sample.Zip(program, "MZ"))),
	"winmail.dat":         sample.Attached("winmail.dat", sample.TNEF("INVOIC~1.EXE", program, "MZ")),
	"zip in winmail.dat":  sample.Attached("winmail.dat", sample.TNEF("A.ZIP", "a.zip", sample.Zip(program, "MZ"))),
	"uuencoded":           "\r\nHello\r\n" + sample.Uuencoded(program, "MZ"),
	"uuencoded zip":       "\r\n" + sample.Uuencoded("a.zip", sample.Zip(program, "MZ")),
	"uuencoded part":      "Content-Type: a/b\r\nContent-Transfer-Encoding: x-uuencode\r\n\r\n" + sample.Uuencoded(program, "MZ"),
	"attached message":    multipart("Content-Type: message/rfc822\n\n" + sample.Attached(program, "MZ")),
	"signed":              sample.Signed(sample.Attached(program, "MZ")),
	"signed file":         sample.Attached(program+".p7m", sample.SignedData("MZ")),
}

func TestFileNames(t *testing.T) {
	for name, raw := range hiddenNames {
		if got := fileNames(read(t, raw)); !slices.Contains(got, program) {
			t.Errorf("%s: got %q", name, got)
		}
	}
	for raw, want := range map[string]string{
		sample.Attached("a\u202efdp.exe", "MZ"):                     "a\u202efdp.exe afdp.exe aexe.pdf aexe.pdf.exe",
		sample.Attached("a.docx", sample.Zip("word/a.xml", "<a/>")): "a.docx",
		"\r\nIt said:\r\nbegin 644 a.exe\r\nand then garbage.\r\n":  "",
		"Content-Location: http://example.com\r\n\r\ntext":          "",
	} {
		if got := fileNames(read(t, raw)); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if text := allText(read(t, hiddenNames["zip"])); strings.Contains(text, program) {
		t.Errorf("a name inside an archive is text: %q", text)
	}
}

func inCharset(charset, text string) string {
	encoding, _ := htmlindex.Get(charset)
	encoded, _ := encoding.NewEncoder().String(text)
	return encoded
}

func TestMislabelledCharsets(t *testing.T) {
	for charset, text := range map[string]string{
		"shift_jis": "宝くじに当選しました", "euc-jp": "宝くじに当選しました", "iso-2022-jp": "宝くじ", "gbk": "恭喜您中了彩票",
		"big5": "恭喜您中了彩票", "euc-kr": "복권에 당첨되었습니다", "windows-1251": "Ваш приз", "koi8-r": "Ваш приз",
	} {
		for _, label := range []string{"", "iso-2022-jp", "us-ascii", "utf-8", "iso-8859-1", "x-unknown"} {
			encoded := inCharset(charset, text)
			for place, raw := range map[string]string{
				"text":         sample.Part("text/plain; charset="+label, "Hello "+encoded),
				"html":         sample.Part("text/html; charset="+label, "<p>"+encoded),
				"subject":      "Subject: " + encoded + "\r\n" + sample.Part("text/plain; charset="+label, "Hello"),
				"encoded word": "Subject: =?" + label + "?B?" + b64(encoded) + "?=\r\n\r\n",
			} {
				if got := allText(read(t, raw)); !strings.Contains(got, text) {
					t.Errorf("%s labelled %q in the %s: got %q", charset, label, place, got)
				}
			}
		}
	}
	for charset, text := range map[string]string{"iso-8859-1": "Grüße, prêt à l’été", "shift_jis": "宝くじ", "koi8-r": "Ваш приз"} {
		if m := read(t, sample.Part("text/plain; charset="+charset, inCharset(charset, text))); len(m.Parts) != 1 {
			t.Errorf("%s with its own label was read %d times", charset, len(m.Parts))
		}
	}
}

var hiddenWords = map[string]string{
	"signed":           sample.Signed(sample.Part("text/html", "lot<b>tery")),
	"signed twice":     sample.Signed(sample.Signed("\r\nlottery")),
	"JSON":             sample.Mixed(sample.Part("application/json", `{"a":"l\u006fttery"}`)),
	"XML":              sample.Attached("a.xml", "<a>l&#111;ttery</a>"),
	"calendar by name": sample.Attached("a.ics", "SUMMARY:lot\r\n tery"),
	"vCard 2.1":        sample.Attached("a.vcf", "NOTE;ENCODING=QUOTED-PRINTABLE:l=6Ft=\r\ntery"),
	"RTF":              sample.Attached("a.doc", `{\rtf1 lot{\b t}ery}`),
	"web archive":      sample.Attached("a.mht", sample.Part("text/html", "lot<b>tery")),
	"no extension":     sample.Attached("README", "lottery"),
	"in winmail.dat":   sample.Attached("winmail.dat", sample.TNEF("A.TXT", "a.txt", "lottery")),
	"uuencoded":        "\r\n" + sample.Uuencoded("a.txt", "lottery"),
	"HTML by one name": sample.Mixed("Content-Disposition: inline; filename=a.txt\r\n" + sample.Part("a/b; name=a.html", "lot<b>tery")),
}

func TestFilesThatAreText(t *testing.T) {
	for name, raw := range hiddenWords {
		if got := allText(read(t, raw)); !strings.Contains(got, "lottery") {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func wrapped(link string, times int) string {
	for range times {
		link = "https://a.example/r?x=(1),2&url=" + url.QueryEscape(link)
	}
	return link
}

func page(source string) string { return sample.Attached("a.html", source) }

var hiddenLinks = map[string]string{
	"wrapped in text":    "\r\nSee (" + wrapped("https://bad.example/x", 3) + ").",
	"wrapped in HTML":    htmlMail(`<a href="` + wrapped("https://bad.example", MaxWrappers) + `">x</a>`),
	"wrapped, no scheme": "\r\nwww.a.example/url?q=https%3A%2F%2Fbad.example",
	"PDF":                sample.Attached("a.bin", sample.PDF(sample.ObjectStream("<</URI("+wrapped("http://bad.example", 1)+")>>"))),
	"PDF as text":        sample.Mixed(sample.Part("text/plain; name=a.txt", sample.PDF(sample.ObjectStream("<</URI(bad.example/x)>>")))),
	"refresh":            page(`<meta http-equiv=refresh content="0;URL=//bad.example">`),
	"script":             page(`<script>location = 'https:\/\/b\x61d.ex' + "\u0061mple/" + id</script>`),
	"handler":            page(`<body onload="location.replace('//bad.example')">`),
	"javascript URL":     page(`<a href="javascript:open('http://bad.example')">`),
	"base64":             page(`<script>eval(atob("` + b64(`location="http://bad.example"`) + `"))</script>`),
	"base64 variable":    page(`<script>var u = "` + b64("https://bad.example") + `"; go(atob(u))</script>`),
	"percent-encoded":    page(`<script>document.write(unescape('%3Ca href=%22http%3A%2F%2Fbad.example%22%3E'))</script>`),
	"character codes":    page(`<script>go(String.fromCharCode(47,47,98,97,100,46,0x65,120,97,109,112,108,101))</script>`),
	"data URL":           page(`<iframe src="data:text/html;base64,` + b64(`<meta content="0;url=http://bad.example">`) + `">`),
	"Internet shortcut":  sample.Attached("a.url", "[InternetShortcut]\r\nURL=http://bad.example\r\n"),
}

func TestHiddenLinks(t *testing.T) {
	for name, raw := range hiddenLinks {
		if m := read(t, raw); !slices.Contains(hosts(m), "bad.example") || m.Unread != nil {
			t.Errorf("%s: got %q, with %q unread", name, hosts(m), m.Unread)
		}
	}
	harmless := page("<script>// see https://a.example\nx = window.top/2 //b.example\n</script>" +
		`<script type="application/ld+json">{"@context":"https://c.example"}</script>`)
	if got := hosts(read(t, harmless)); got != nil {
		t.Errorf("comments and data gave %q", got)
	}
}

func TestBombsAreBoundedAndNamed(t *testing.T) {
	const size = 1 << 20
	repeat := func(s string) string { return strings.Repeat(s, size/len(s)) }
	zeros := strings.Repeat("\x00", 3<<20)
	var entries, nested []string
	for i := range MaxFileNames + 1 {
		entries = append(entries, fmt.Sprint(i, "/", i), "")
	}
	for i := range 10 {
		nested = append(nested, fmt.Sprint(i, ".zip"), zeros)
	}
	deep := "x"
	for range MaxNesting + 1 {
		deep = sample.Zip("a.zip", deep)
	}
	for name, c := range map[string]struct{ raw, unread string }{
		"PDF":                 {sample.Attached("a.pdf", sample.PDF(slices.Repeat([]string{sample.ObjectStream(zeros)}, 50)...)), "a.pdf"},
		"overlapping streams": {sample.Attached("a.pdf", repeat("/First 1/AHx stream\n")), "expands"},
		"unfiltered streams":  {sample.Attached("a.pdf", repeat("/First 1 stream\n")), "expands"},
		"zips in a zip":       {sample.Attached("a.zip", sample.Zip(nested...)), "expands"},
		"deep zip":            {sample.Attached("a.zip", deep), "inside more than"},
		"many names":          {sample.Attached("a.zip", sample.Zip(entries...)), "file names"},
		"many wrappers":       {"\r\n" + repeat("http://a.example/"), "wrappers"},
	} {
		raw := []byte(c.raw)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		m, err := Read(raw)
		runtime.ReadMemStats(&after)
		allocated := (after.TotalAlloc - before.TotalAlloc) >> 20
		if err != nil || !strings.Contains(strings.Join(m.Unread, " "), c.unread) || allocated > 100 {
			t.Errorf("%s: allocated %d MB, left %q unread; error %v", name, allocated, m.Unread, err)
		}
	}
}

func FuzzFiles(f *testing.F) {
	for _, cases := range []map[string]string{hiddenNames, hiddenWords, hiddenLinks} {
		for _, raw := range cases {
			f.Add([]byte(raw))
		}
	}
	f.Add([]byte("Subject: \x95\xf3\x82\xad\r\n\r\n\x95\xf3\x82\xad\x82\xb6"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		m, _ := Read(raw)
		checkInvariants(t, m)
	})
}

func FuzzScript(f *testing.F) {
	f.Add(`a = 'http:\/\/\u{61}.ex' + "\141mple\ud83d\ude00"; atob("aHR0cDovL2E"); fromCharCode(47,47); unescape("%2f")`)
	f.Fuzz(func(t *testing.T, script string) {
		var links linkSet
		links.addScript(script, "html")
		checkInvariants(t, &Message{Links: links.hosts})
	})
}
