package mailtext

import (
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/sample"
)

// mentions writes each host after the way in which it is mentioned.
func mentions(m *Message) string {
	var words []string
	for _, l := range slices.Concat(m.Links, m.Named, m.Unsure) {
		words = append(words, [...]string{"link", "prose", "address", "unsure"}[l.Mention]+":"+l.Host)
	}
	return strings.Join(words, " ")
}

func TestMentions(t *testing.T) {
	const subject = "Subject: Report Domain: www.bad.example Submitter: mx.example Report-ID: <1.x.example>\r\n"
	report := func(text string) string {
		return subject + sample.Mixed("\r\n"+text, sample.Part(`text/xml; name="mx.example!bad.example!1!2.xml"`, "<domain>c.example</domain>"))
	}
	for raw, want := range map[string]string{
		"\r\nNothing from a.example, or b.example? Or c.example:25.":                                           "prose:a.example prose:b.example prose:c.example",
		"\r\na.example/x www.b.example c.example?id=1 d.example:8/":                                            "link:a.example link:www.b.example link:c.example link:d.example",
		"\r\na.example, then http://a.example":                                                                 "link:a.example",
		"\r\nAsk first.name@a.example":                                                                         "address:a.example",
		htmlMail(`<a href="mailto:x%40A.example?subject=b">x</a>`):                                             "address:a.example",
		"\r\nP.O.Box 12, photos.zip, /tmp/a.zip/b. Thanks.Best":                                                "unsure:p.o.box unsure:photos.zip unsure:a.zip unsure:thanks.best",
		"\r\nhttp://a.zip b.zip/x":                                                                             "link:a.zip link:b.zip",
		report("A report for bad.example from mx.example"):                                                     "",
		report("http://bad.example www.bad.example d.example"):                                                 "link:bad.example link:www.bad.example prose:d.example",
		subject + "\r\nNo file":                                                                                "link:www.bad.example prose:mx.example prose:1.x.example",
		"Subject: Report Domain: bad.example/x Submitter: http://b.example\r\n" + sample.Attached("a.zip", ""): "link:bad.example link:b.example",
	} {
		if got := mentions(read(t, raw)); got != want {
			t.Errorf("%q:\n got %s\nwant %s", raw, got, want)
		}
	}
}

func TestURLs(t *testing.T) {
	m := read(t, "\r\n(http://a.example/a_(b)?c=1,2). http://a.example/prüfung, www.b.example/?u=http%3A%2F%2Fc.example%2Fx http://a.example/prüfung")
	var got []string
	for u := range m.URLs() {
		got = append(got, u.Text)
	}
	want := []string{"http://a.example/a_(b)?c=1,2", "http://a.example/prüfung", "www.b.example/?u=http%3A%2F%2Fc.example%2Fx", "http://c.example/x"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestFieldsAndHeaders(t *testing.T) {
	m := read(t, "From: Ann <a@a.example>\nSubject: s\nX-A: =?utf-8?q?=C3=A9?=\n b\nx-a: c\n"+
		multipart("Content-Type: message/rfc822\n\nFrom: Bob <b@a.example>\nSubject: inner\nContent-Type: a/b; name=n\n\n"))
	got := map[string]Field{}
	for _, p := range m.Parts {
		got[p.Text] = p.Field
	}
	for text, want := range map[string]Field{"Ann": SenderNameField, "s": SubjectField, "Bob": BodyField, "inner": BodyField, "n": FileNameField} {
		if field, ok := got[text]; !ok || field != want {
			t.Errorf("%q has field %d, want %d", text, field, want)
		}
	}
	if got := m.Headers("X-a"); !slices.Equal(got, []string{"é b", "c"}) {
		t.Errorf("Headers = %q", got)
	}
	var fields []string
	for name, value := range m.Fields() {
		fields = append(fields, name+"="+value)
	}
	if !slices.Equal(fields[1:4], []string{"Subject=s", "X-A==?utf-8?q?=C3=A9?= b", "x-a=c"}) {
		t.Errorf("Fields = %q", fields)
	}
}
