package e2e

import (
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/sample"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const (
	secureEnvelope = `<body onload="init()"><form action="https://secure.bank.example/open"><input type="password" name="p">
<a href="javascript:help()">Help</a></form><script>function init() { var c = "; " + document.cookie; key = atob(payload);
setTimeout(show, 10); window.location.href = next }</script>`
	testReport = `<body onload="load()"><button onclick="localStorage.clear()">Reset</button><iframe src="log.html"></iframe>
<script>fetch("data.json").then(r => out.innerHTML = r)</script>`
)

func TestReadingBehindPostfix(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"rules.starter": "true", "site.domains": "example.test"})
	node.Add("badwords", lottery)
	node.Add("badwords", `{"word":"宝くじ","severity":"high"}`)
	node.Add("badwords", `{"word":"/wp-admin/","field":"link","severity":"high"}`)
	for _, entry := range []string{"bad.example.com", "*.box", "*.zip", "evil.mov"} {
		node.Add("blocklist", `{"entry":"`+entry+`","type":"domain"}`)
	}
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: node.Milter})

	text := func(body string) string { return "\r\n" + body + "\r\n" }
	html := func(body string) string { return sample.Part("text/html", body) }
	const (
		program  = "invoice.pdf.exe"
		shiftJIS = "\x95\xf3\x82\xad\x82\xb6"
		bankLink = `<a href="https://click.other.example/c/1">https://bank.example/login</a>`
	)
	for name, c := range map[string]struct{ message, action, hit string }{
		"a warning":         {text("Do not open anything from bad.example.com"), "tag", "blocked_name"},
		"a mail address":    {text("It came from ann@bad.example.com"), "tag", "blocked_name"},
		"a path":            {text("bad.example.com/x"), "reject", "bad.example.com"},
		"no hosts":          {text("P.O.Box 12, see photos.zip"), "accept", ""},
		"that very host":    {text("Beware of evil.mov"), "tag", "blocked_name"},
		"a DMARC report":    {"Subject: Report Domain: bad.example.com Submitter: a.example\r\n" + sample.Attached("a.example!bad.example.com!1!2.zip", sample.Zip("a.xml", "<feedback/>")), "accept", ""},
		"secure mail":       {sample.Attached("securedoc.html", secureEnvelope), "tag", "page_password_field"},
		"a test report":     {sample.Attached("report.html", testReport), "tag", "page_script"},
		"a data script":     {html(`<script type="application/json+reviews">{"a":"eval(1) <a onclick="x">"}</script>Hi`), "accept", ""},
		"Safe Links":        {text("https://eur01.safelinks.protection.outlook.com/?url=https%3A%2F%2Fbad.example.com&data=1"), "reject", "bad.example.com"},
		"Proofpoint":        {text("https://urldefense.proofpoint.com/v2/url?u=https-3A__bad.example.com_x&d=1"), "reject", "bad.example.com"},
		"a PDF":             {sample.Attached("a.pdf", sample.PDF(sample.ObjectStream("<</URI(http://bad.example.com)>>"))), "reject", "bad.example.com"},
		"S/MIME":            {sample.Signed(text("lottery")), "reject", "lottery"},
		"wrong charset":     {sample.Part("text/plain; charset=ISO-2022-JP", shiftJIS), "reject", "宝くじ"},
		"no charset":        {text(shiftJIS), "reject", "宝くじ"},
		"a byte order mark": {sample.Part("text/plain; charset=utf-8", "\xff\xfe\x9d\x5b\x4f\x30\x58\x30"), "reject", "宝くじ"},
		"an escaped path":   {text("https://a.example/wp%2Dadmin/x"), "reject", "wp-admin"},
		"a script":          {sample.Attached("a.html", `<script>open("//bad.example.com")</script>`), "reject", "bad.example.com"},
		"a refresh":         {sample.Attached("a.html", `<meta http-equiv=refresh content="0;url=http://bad.example.com">`), "reject", "bad.example.com"},
		"a program":         {sample.Attached(program, "MZ"), "reject", "program_as_document"},
		"zipped":            {sample.Attached("a.zip", sample.Zip(program, "MZ")), "reject", "program_as_document"},
		"in winmail.dat":    {sample.Attached("winmail.dat", sample.TNEF("INVOIC~1.EXE", program, "MZ")), "reject", "program_as_document"},
		"uuencoded":         {text(sample.Uuencoded(program, "MZ")), "reject", "program_as_document"},
		"right to left":     {sample.Mixed(sample.Part("a/b; name*=utf-8''a%E2%80%AEfdp.exe", "MZ")), "reject", "program_as_document"},
		"an honest one":     {"Subject: " + program + "\r\n" + sample.Attached("setup.exe", "MZ"), "accept", ""},
		"a lying link":      {html(bankLink), "accept", "link_text_mismatch"},
		"click tracking":    {"List-Unsubscribe: <mailto:off@other.example>\r\n" + html(bankLink), "accept", ""},
		"the same site":     {html(`<a href="https://id.bank.example/">www.bank.example</a>`), "accept", ""},
		"a borrowed name":   {"From: \"it@example.test\" <x@example.net>\r\n" + text("Hi"), "tag", "display_name_spoof"},
		"a list's name":     {"From: \"it@example.test via L\" <l@example.net>\r\nList-Id: <l.example.net>\r\n" + text("Hi"), "accept", ""},
	} {
		result := postfix.Dial(t, testenv.Client{Addr: strangerIP}).Send(stranger, to(user), c.message)
		if want := map[bool]int{true: 550, false: 250}[c.action == "reject"]; result.Code != want {
			t.Errorf("%s: Postfix answered %d, want %d", name, result.Code, want)
		}
		verdict := node.Do("POST", "/api/mail/check", c.message)
		hits := verdict.Raw("data.hits")
		if verdict.Raw("data.action") != `"`+c.action+`"` || !strings.Contains(hits, c.hit) || c.hit == "" && hits != "[]" {
			t.Errorf("%s: got %s, want %s by %q", name, verdict.Body, c.action, c.hit)
		}
	}
}
