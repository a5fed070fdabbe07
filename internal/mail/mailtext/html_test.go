package mailtext

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func htmlMail(body string) string { return "Content-Type: text/html\r\n\r\n" + body }

func TestRenderedText(t *testing.T) {
	long := strings.Repeat("x", 2*maxPiece)
	for _, c := range []struct{ name, html, want string }{
		{"inline tags and entities join", `lot<b>t</b>&#101;ry &amp; pr&ecirc;t`, "lottery & prêt"},
		{"unknown tags join", `lot<xyz>te<o:p></o:p><wbr>ry`, "lottery"},
		{"cells without a table separate", `<td>lot</td><td>tery</td>`, "lot tery"},
		{"blocks separate", `a<div>b</div>c<br>d<p>e<li>f<h2>g</h2>h</p>i`, "a b c d e f g h i"},
		{"stray end tag joins", `lot</div>tery`, "lottery"},
		{"display decides", `lot<div style="display:inline">tery</div><span style="display:block">a</span>`, "lottery a"},
		{"comments", `lot<!-- x > y -->te<!x>r<?y?>y`, "lottery"},
		{"head, script and style", `<head><title>a</title><style>b{}</style></head><script>c<d</script>e`, "e"},
		{"empty raw elements", `<title></title><style></style>a`, "a"},
		{"attributes are no text", `<a href="/a" title="b" class="c"><img alt="d">e</a>`, "e"},
		{"button label", `<input type=submit value=Win><input type=hidden value=x>`, "Win"},

		{"hidden attribute", `lot<span hidden>x</span>tery`, "lottery"},
		{"display none", `lot<div style="DISPLAY : /**/ none !important"><p>x</p><br></div>tery`, "lottery"},
		{"other ways to hide", `a<i style="visibility:hidden">x</i><i style="opacity:0.0">x</i><i style="font-size:0px">x</i>b`, "ab"},
		{"clipped preheader", `<div style="max-height:0;overflow:hidden">x</div>a`, "a"},
		{"repeated attribute", `a<i style="" STYLE="display:none">b</i><i style="display:none" style="">x</i>`, "ab"},
		{"nested same tag", `a<span hidden><span>x</span>x</span>b`, "ab"},
		{"class and id", `<style><!-- .h, #i {display:none} b.k{font-size:0} --></style>a<i class="z h">x</i><i id=i>x</i><b class=k>x</b><i class=k>b</i>`, "ab"},
		{"style sheet after its element", `a<i class=h>x</i>b<style>.h{display:none}</style>`, "ab"},
		{"end tag cannot leave a cell", `<div hidden><table><tr><td></div>x</table></div>a`, "a"},

		{"font size set again", `<div style="font-size:0">x<p style="font-size:14px">a</p><font size=2>b</font><i style="font-size:2em">x</i></div>`, "a b"},
		{"font size set by a class", `<style>td .t{font:12px Arial}</style><div style="font-size:0"><p class=t>a</p></div>`, "a"},
		{"visible inside invisible", `<div style="visibility:hidden">x<b style="visibility:visible">a</b></div>`, "a"},
		{"later declaration", `<p style="display:none;display:block">a`, "a"},
		{"hidden attribute overridden", `<p hidden style="display:block">a`, "a"},
		{"hidden on small screens only", `<style>@media (max-width:1px){.m{display:none}}</style><p class=m>a`, "a"},
		{"shown on small screens", `<style>@media (max-width:480px){.m{display:block!important}}</style><p class=m style="display:none">a`, "a"},
		{"hidden in print only", `<style media=print>.m{display:none}</style><p class=m>a`, "a"},
		{"rule that does not apply", `<style>div .m,.n:hover{display:none}.O{display:none}</style><p class="m n o">a`, "a"},
		{"commented style sheet", `<!--<style>p{display:none}</style>--><p>a`, "a"},
		{"hidden from Outlook only", `<p style="mso-hide:all">a`, "a"},
		{"shown by Outlook only", `a<!--[if mso]><xml>x</xml><p>b</p><![endif]--><!--[if !mso]><!-->c<!--<![endif]-->`, "ac b"},
		{"no height but overflowing", `<div style="height:0">a</div><span style="height:0;overflow:hidden">b</span>`, "a b"},
		{"implied ends", `<p hidden>x<p>a<ul><li hidden>x<li>b</ul><table><tr><td hidden>x<td>c<tr hidden><td>x<tr><td>d`, "a b c d"},
		{"closed with its parent", `<div><span hidden>x</div>a`, "a"},
		{"hidden void element", `<img hidden>a<br hidden>b`, "ab"},
		{"text between cells", `<table hidden>a<tr><td>x</table>`, "a"},
		{"unclosed head", `<html><head><title>x</title>a`, "a"},
		{"unclosed title", `<title>a<p>b`, "a b"},
		{"unclosed comment", `a <!-- b <p>c <!-- d`, "a b c d"},
		{"textarea", `<textarea><!--a-->&amp;</textarea>b`, "<!--a-->& b"},
		{"script that quotes a script", `<script><!--<script></script>a`, "a"},
		{"noscript", `<noscript><b>a</b></noscript>`, "a"},

		{"long text", long + "&eacute;<b>a", long + "éa"},
		{"long run of entities", strings.Repeat("&eacute;", maxPiece/4), strings.Repeat("é", maxPiece/4)},
		{"long comment", "a<!--" + long + "-->b", "ab"},
		{"long style", "a<style>" + long + "</style>b", "ab"},
		{"long inline image", `a<img src="data:image/png;base64,` + long + `==">b<i hidden>x</i>c`, "abc"},
		{"long attribute", `a<i title="` + long + `" hidden>x</i>b`, "ab"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := shown(read(t, htmlMail(c.html)), "html"); got != c.want {
				t.Errorf("got %.200q, want %.200q", got, c.want)
			}
		})
	}
}

// TestDoubtfulTextIsReadBothWays splits a word by text that some or all clients do not show there.
func TestDoubtfulTextIsReadBothWays(t *testing.T) {
	sources := []string{
		`<style>p .a{display:none}</style><p>lot<i class=a>x</i>tery`,
		`<style>@media screen{.a{font-size:0}}</style>lot<i class=a>x</i>tery`,
		`<style>.a{display:none} td .a{display:inline}</style>lot<i class=a>x</i>tery`,
		`lot<i class=a>x</i>tery<style>.a{color:transparent}</style>`,
	}
	for _, css := range []string{
		"color:transparent", "color:rgba(0, 0, 0, 0)", "color:hsl(0 0% 0% / 0%)", "color:#0000", "color:#ffffff00",
		"font-size:.01px", "font-size:1pt", "font-size:1%", "font-size:calc(0px)", "opacity:.01",
		"position:absolute;left:-9999px", "float:right", "display:inline-block;width:0;overflow:hidden",
		"mso-hide:all", "display:none;display:bogus", "--a:none;display:var(--a)", `d\69splay:none`,
	} {
		sources = append(sources, `lot<span style="`+css+`">x</span>tery`)
	}
	for _, source := range sources {
		if got := strings.Replace(shown(read(t, htmlMail(source)), "html"), " x ", "x", 1); got != "lotxtery lottery" {
			t.Errorf("%s: got %q", source, got)
		}
	}
	for source, want := range map[string]string{
		`lot<div style="position:absolute;opacity:0">x</div>tery`:                                  "lot tery lottery",
		`lot<span style="color:rgba(0,0,0,.8);font-size:9px;opacity:.5;float:none">x</span>tery`:   "lotxtery",
		`<p>a</p><div style="float:left">b</div><img style="float:left">c<img style="float:left">`: "a b c",
		`<style>[x]{display:none}</style>lot<b>x</b>tery`:                                          "lotxtery",
	} {
		if got := shown(read(t, htmlMail(source)), "html"); got != want {
			t.Errorf("%s: got %q, want %q", source, got, want)
		}
	}
}

func TestReversedTextIsReadAsShown(t *testing.T) {
	for _, raw := range []string{
		"Subject: the \u202eyrettol\u202c draw\r\n\r\n",
		"\r\nthe lot\u202eward yret\nends here",
		htmlMail("the <bdo dir=rtl>ward\nyrettol</bdo>"),
		htmlMail(`the &#x202e;yrettol&#x202c; draw`),
		htmlMail(`the <bdo dir=rtl>yre<b>tt</b>ol</bdo> draw`),
		htmlMail(`<style>.r{direction:rtl;unicode-bidi:bidi-override}</style>the <span class=r>yrettol</span> draw`),
	} {
		parts := read(t, raw).Parts
		if !slices.ContainsFunc(parts, func(p Part) bool {
			return strings.HasPrefix(strings.ReplaceAll(p.Text, endOverride, ""), "the lottery draw")
		}) {
			t.Errorf("%q: got %+v", raw, parts)
		}
	}
}

func TestTokensAroundTheBufferLimit(t *testing.T) {
	for _, form := range []string{"a%s<b>b", "a<!--%s-->b", "a<style>%s</style>b", "a<i title=%s>b", "a<?%s>b"} {
		for n := maxPiece - 12; n <= maxPiece+1; n++ {
			m := read(t, htmlMail(fmt.Sprintf(form, strings.Repeat(" ", n))))
			if got := strings.ReplaceAll(shown(m, "html"), " ", ""); got != "ab" {
				t.Fatalf("%s with %d spaces: got %q", form, n, got)
			}
		}
	}
}

// TestTagSoupLosesNoWord puts numbered words between random tags, none of which hides anything.
func TestTagSoupLosesNoWord(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	names := strings.Fields("a b p div table tr td tbody li ul h1 svg br font select option head body x-y textarea noscript")
	forms := []string{"<%s>", "</%s>", "<%s/>", "<%s class=c style='height:0'>", "<!--%s-->", "<%s><script>x</script>"}
	for range 500 {
		var source strings.Builder
		const words = 40
		for i := range words {
			fmt.Fprintf(&source, forms[random.IntN(len(forms))]+"w%d;", names[random.IntN(len(names))], i)
		}
		text := shown(read(t, htmlMail(source.String())), "html")
		for i := range words {
			if !strings.Contains(text, fmt.Sprintf("w%d;", i)) {
				t.Fatalf("word %d is lost from %s", i, &source)
			}
		}
	}
}

func TestHTMLOutlivesRaw(t *testing.T) {
	source := htmlMail(`<style>p{background:url(//a.example)}</style>http://b.example <?php ?>`)
	raw := []byte(source)
	m, err := Read(raw)
	clear(raw)
	want := read(t, source)
	m.urls, want.urls = nil, nil
	if err != nil || !reflect.DeepEqual(m, want) {
		t.Errorf("got %+v, %v; want %+v", m, err, want)
	}
}

func TestMarkup(t *testing.T) {
	for source, want := range map[string]string{
		`<TABLE width=1 class=x><tr><td style="color:rgb(1,2,3)">onload=x javascript:`: "",
		`&lt;script&gt;alert(1)&lt;/script&gt; <!-- <iframe> --><?xml version="1.0"?>`: "",
		`<A HREF=' java&#9;script&colon;go("x")' title="<script>" onClick=y>z</a>`:     "<a href=\"javascript:go(%22x%22)\" onclick=\"y\">\n",
		"<SCRIPT type=text/javascript>\na<b\nc</SCRIPT><iframe></iframe>":              "<script type=\"text/javascript\">\na%3Cb c\n<iframe>\n",
		`<style>p{behavior:url(x)}</style><p style="width:expression(1)">`:             "<style>\np{behavior:url(x)}\n<p style=\"width:expression(1)\">\n",
		`<?php echo 1 ?><!--#exec cmd="ls" -->`:                                        "<?php echo 1 ?>\n<!--#exec cmd=\"ls\" -->\n",
		`<div hidden><svg/onload=go()><img src="data:image/png;base64,AAAA">`:          "<svg onload=\"go()\">\n<img src=\"data:image/png;base64,\">\n",
	} {
		got := ""
		for _, p := range read(t, htmlMail(source)).Parts {
			if p.Markup {
				got += p.Text
			}
		}
		if got != want {
			t.Errorf("%s:\n got %q\nwant %q", source, got, want)
		}
	}
}

func TestLinksInHTML(t *testing.T) {
	for source, want := range map[string]string{
		`<div>https://bad.example.com/x</div><div>y</div>`:                                    "bad.example.com",
		`<bdo dir=ltr>http://bad.<b>exam</b>ple.com</bdo>`:                                    "bad.example.com",
		`http://bad.<b>exam</b>ple.com`:                                                       "bad.example.com",
		"<a href=' ht\ntp://A&#46;example.com'>b.example.com</a>":                             "a.example.com",
		`<base href="//a.example"><form action="https:\\b.example"><img src=http:c.example>`:  "a.example b.example c.example",
		`<meta http-equiv=refresh content="0; URL='http://a.example/'">`:                      "a.example",
		`<p style="background:URL('http://a.example/x')"><img srcset="//b.example/x 2x">`:     "a.example b.example",
		`<!--[if mso]><v:roundrect href="http://a.example"><![endif]-->`:                      "a.example",
		`<a href="page.com"><a href="mailto:a@example.com"><img src="cid:a@example.com">`:     "",
		`<!DOCTYPE html SYSTEM "http://a.example/x"><html xmlns="http://b.example/x"><p>text`: "",
	} {
		if got := hosts(read(t, htmlMail(source))); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%s: got %q, want %q", source, got, want)
		}
	}
}
