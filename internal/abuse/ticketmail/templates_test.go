package ticketmail

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func saved(t *testing.T, name, text string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), name)
	expect.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func asUTF16(t *testing.T, text string) string {
	t.Helper()
	encoded, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	expect.NoError(t, err)
	return encoded
}

func TestTemplatesAsPeopleSaveThem(t *testing.T) {
	for name, text := range map[string]string{
		"UTF-8":             "Grüße\n{{.Link}}\n",
		"a byte-order mark": "\ufeffGrüße\r\n{{.Link}}\r\n",
		"CR alone":          "Grüße\r{{.Link}}\r",
		"Windows-1252":      "Gr\xfc\xdfe\r\n{{.Link}}\r\n",
		"UTF-16":            asUTF16(t, "Grüße\r\n{{.Link}}\r\n"),
	} {
		t.Run(name, func(t *testing.T) {
			all, err := loadTemplates(filepath.Dir(saved(t, bodyFile, text)))
			expect.NoError(t, err)
			subject, body, err := all.render(content{Link: "link", Letter: desk.Letter{Number: 7, Title: "Spam", About: "192.0.2.1"}})
			expect.NoError(t, err)
			expect.Equal(t, "the built-in subject", subject, "[Ticket 7] Spam: 192.0.2.1")
			expect.Equal(t, "body", body, "Grüße\nlink\n")
		})
	}
}

func TestMistakesInTemplatesShowAtTheStart(t *testing.T) {
	for _, c := range []struct{ file, text, want string }{
		{"body.text", "Hello", "neither subject.txt nor body.txt"},
		{bodyFile, "{{.Link", "body.txt:1"},
		{subjectFile, "{{.Numbre}}", "Numbre"},
		{bodyFile, "{{range .Notes}}{{.Txet}}{{end}}", "Txet"},
		{bodyFile, `{\rtf1 Hello}`, "body.txt: not a text file"},
	} {
		_, err := loadTemplates(filepath.Dir(saved(t, c.file, c.text)))
		expect.Text(t, fmt.Sprint(err), c.want)
	}
}

func TestTheSubjectIsOneShortLine(t *testing.T) {
	all, err := loadTemplates("")
	expect.NoError(t, err)
	for about, want := range map[string]string{
		"Ann\r\nBcc: bob@example.net": "[Ticket 0] : Ann Bcc: bob@example.net",
		"a\x00b\u2028c":               "[Ticket 0] : a b c",
	} {
		subject, _, err := all.render(content{Letter: desk.Letter{About: about}})
		expect.NoError(t, err)
		expect.Equal(t, "subject", subject, want)
	}
	subject, _, err := all.render(content{Letter: desk.Letter{About: strings.Repeat("x", 1000)}})
	expect.NoError(t, err)
	expect.Equal(t, "a long subject's characters", len([]rune(subject)), 200)
}

func TestIODEF(t *testing.T) {
	for _, c := range []struct {
		letter     desk.Letter
		has, lacks string
	}{
		{desk.Letter{IP: "192.0.2.1"}, `<Address category="ipv4-addr">192.0.2.1</Address>`, "NodeName"},
		{desk.Letter{IP: "2001:db8::1"}, `<Address category="ipv6-addr">2001:db8::1</Address>`, "ipv4"},
		{desk.Letter{Domain: "example.com"}, "<NodeName>example.com</NodeName>", "<Address"},
		{desk.Letter{Company: "A & <B>"}, "A &amp; &lt;B&gt;", "<B>"},
		// RFC 5070 section 3.15: a System has a Node, so a ticket about a login alone has neither.
		{desk.Letter{Number: 7}, `<IncidentID name="example.com">7</IncidentID>`, "<System"},
	} {
		packed, err := iodef(content{Letter: c.letter}, "example.com", model.Time{})
		expect.NoError(t, err)
		unpacker, err := gzip.NewReader(packed)
		expect.NoError(t, err)
		document, err := io.ReadAll(unpacker)
		expect.NoError(t, err)
		expect.Text(t, string(document), c.has)
		expect.NoText(t, string(document), c.lacks)
	}
}
