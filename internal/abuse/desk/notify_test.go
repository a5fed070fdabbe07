package desk_test

import (
	"compress/gzip"
	"encoding/base64"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/mail"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/ticketmail"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// read returns the subject, the text and the unpacked attachment of a notification.
func read(m testenv.Mail) (subject, text, iodef string) {
	message := must(mail.ReadMessage(strings.NewReader(m.Data)))
	_, params, _ := mime.ParseMediaType(message.Header.Get("Content-Type"))
	parts := multipart.NewReader(message.Body, params["boundary"])
	text = string(must(io.ReadAll(must(parts.NextPart()))))
	attachment := must(gzip.NewReader(base64.NewDecoder(base64.StdEncoding, must(parts.NextPart()))))
	return must(new(mime.WordDecoder).DecodeHeader(message.Header.Get("Subject"))), text, string(must(io.ReadAll(attachment)))
}

// write returns the path of a new file, alone in its directory.
func write(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCustomerIsMailedAndAnswers(t *testing.T) {
	t.Parallel()
	sink := testenv.StartSink(t, testenv.WithSTARTTLS(), testenv.WithLogin("desk", "p@ss"))
	o := start(t, settings{
		"notify.smtp": "smtp://desk:p%40ss@" + sink.Addr, "notify.tls": "starttls", "notify.ca_file": write(t, "ca.pem", string(sink.CertPEM)),
		"notify.from": "Abuse <abuse@example.com>",
	})
	o.addCustomer("")
	o.report("192.0.2.7", "", o.Now())
	sent := sink.Wait(t, 1)[0]
	if !sent.TLS || sent.Login != "desk" || sent.From != "abuse@example.com" || strings.Join(sent.To, " ") != "sales@example.com" {
		t.Errorf("sent as %+v", sent)
	}
	subject, text, iodef := read(sent)
	expect.Equal(t, "subject", subject, "[Ticket 1] Spam: 192.0.2.7")
	expect.Text(t, sent.Data, "Auto-Submitted: auto-generated", `filename="iodef.xml.gz"`)
	expect.Text(t, iodef, `<Address category="ipv4-addr">192.0.2.7</Address>`)

	link := regexp.MustCompile(`http://\S+`).FindString(text)
	customer := daemontest.NewClient(t, link, "")
	answer := func(form string) daemontest.Reply {
		return customer.Do(http.MethodPost, "", form, "Content-Type", "application/x-www-form-urlencoded")
	}
	o.call("POST notes", `{"ticket_id":1,"submitter":"desk","text":"Between us","hidden":true}`)
	o.call("POST notes", `{"ticket_id":1,"submitter":"desk","text":"Any news?"}`)
	_, reminder, _ := read(sink.Wait(t, 2)[1])
	expect.Text(t, reminder, "Any news?")

	answer("changeStatus=IGNORED").Expect(http.StatusUnprocessableEntity)
	answer("text=+").Expect(http.StatusUnprocessableEntity)
	back := answer("changeStatus=RESOLVED&text=" + url.QueryEscape("<b>Mended</b>")).Expect(http.StatusSeeOther)
	expect.Equal(t, "redirect", o.URL+back.Header.Get("Location"), link)
	ticket := o.call("GET tickets/1", "").Has("data.contact_status_id", `"RESOLVED"`, "data.status_id", `"OPEN"`, "data.notes.2.submitter", `"IP Contact"`)
	page := customer.Do(http.MethodGet, "", "").Expect(http.StatusOK).Body
	expect.Text(t, page, "192.0.2.7", "Any news?", "&lt;b&gt;Mended&lt;/b&gt;")
	expect.Equal(t, "a hidden note shows", strings.Contains(page+reminder, "Between us"), false)

	o.Do(http.MethodPost, "/ash/collect/1/"+ticket.At("data.ash_token_domain"), "text=Hello").Expect(http.StatusSeeOther)
	o.call("PUT tickets/1", `{"type_id":"INFO"}`).Has("data.notes.3.submitter", `"Domain Contact"`)
	answer("changeStatus=IGNORED").Expect(http.StatusSeeOther)
	o.call("PUT tickets/1", `{"status_id":"CLOSED"}`).Has("data.contact_status_id", `"IGNORED"`)
	answer("text=Late").Expect(http.StatusUnprocessableEntity)
	for _, wrong := range []string{"1/" + ticket.At("data.api_token"), "2/" + ticket.At("data.ash_token_ip"), "1/"} {
		o.Do(http.MethodGet, "/ash/collect/"+wrong, "").Expect(http.StatusNotFound)
		o.Do(http.MethodPost, "/ash/collect/"+wrong, "text=Hello").Expect(http.StatusNotFound)
	}
	expect.Equal(t, "the log holds the link", strings.Contains(o.Log(), ticket.At("data.ash_token_ip")), false)
}

func TestMailOutlastsAnOutageWithoutABurst(t *testing.T) {
	t.Parallel()
	sink := testenv.StartSink(t)
	// The sink offers no STARTTLS, so it gets nothing while that is required.
	o := start(t, settings{"notify.smtp": sink.Addr, "notify.tls": "starttls"})
	o.addCustomer("")
	for _, count := range []string{"1", "2", "3"} {
		o.report("192.0.2.7", "", o.Now())
		o.await(1, "ip_contact_notified_count", count)
		o.clock.Advance(16 * time.Minute)
	}
	testenv.Eventually(t, 30*time.Second, "a failure", func() bool { return strings.Contains(o.Log(), "STARTTLS") })
	o.Stop()
	expect.Equal(t, "mails in the clear", len(sink.Messages()), 0)

	templates := filepath.Dir(write(t, "subject.txt", "\uFEFF{{.EventCount}} Meldungen\r\nfür {{.Name}}\r\n"))
	o.Settings["notify.tls"], o.Settings["notify.templates"], o.Settings["http.public_url"] = "none", templates, "https://abuse.example.com/"
	o.clock.Advance(2 * time.Hour)
	o.Start()
	o.WaitFor("deliveries?status=delivered", 3)
	expect.Equal(t, "mails", len(sink.Messages()), 1)
	subject, text, _ := read(sink.Messages()[0])
	expect.Equal(t, "subject", subject, "3 Meldungen für Sales")
	expect.Text(t, text, "3 reports", "https://abuse.example.com/ash/collect/1/")
}

func TestFaultyTemplatesAreRefusedAtTheStart(t *testing.T) {
	for want, file := range map[string]string{
		"body.txt:2":  write(t, "body.txt", "Hello\n{{.Link"),
		"Lnik":        write(t, "body.txt", "{{.Lnik}}"),
		"has neither": write(t, "mail.txt", "Hello"),
	} {
		if err := ticketmail.Check(config.Notify{Templates: filepath.Dir(file)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
