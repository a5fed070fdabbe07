package testenv

import (
	"crypto/tls"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
)

func TestPostfixRelaysToTheSinkAndStops(t *testing.T) {
	t.Parallel()
	var addr string
	t.Cleanup(func() {
		if addr != "" {
			Eventually(t, 5*time.Second, "Postfix to stop", func() bool { return !isListening(addr) })
		}
	})
	sink := StartSink(t)
	p := StartPostfix(t, PostfixOptions{Sink: sink})
	addr = p.Addr

	result := p.Dial(t, Client{Addr: "2001:db8::9"}).Send("a@example.com", []string{"b@example.org"}, "Subject: one\n\n.dot\n")
	if result.QueueID() == "" {
		t.Fatalf("not queued: %+v", result)
	}
	if data := sink.Wait(t, 1)[0].Data; !strings.Contains(data, "2001:db8::9") || !strings.HasSuffix(data, "\r\n\r\n.dot\r\n") {
		t.Errorf("the sink got %q", data)
	}
	p.Sendmail(t, "cron@example.com", []string{"b@example.org"}, "Subject: two\n\nlocal\n")
	if from := sink.Wait(t, 2)[1].From; from != "cron@example.com" {
		t.Errorf("local mail is from %q", from)
	}
}

func TestSinkWithSTARTTLSAndLogin(t *testing.T) {
	t.Parallel()
	sink := StartSink(t, WithSTARTTLS(), WithLogin("desk", "secret"))
	client, err := smtp.DialStartTLS(sink.Addr, &tls.Config{RootCAs: sink.RootCAs})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	if client.Mail("a@example.com", nil) == nil {
		t.Error("MAIL passed without a login")
	}
	if client.Auth(sasl.NewPlainClient("", "desk", "wrong")) == nil {
		t.Error("a wrong password passed")
	}
	if err := client.Auth(sasl.NewPlainClient("", "desk", "secret")); err != nil {
		t.Fatal(err)
	}
	if err := client.SendMail("a@example.com", []string{"b@example.org"}, strings.NewReader("\r\nhello\r\n")); err != nil {
		t.Fatal(err)
	}
	if mail := sink.Wait(t, 1)[0]; !mail.TLS || mail.Login != "desk" {
		t.Errorf("the sink got %+v", mail)
	}
}
