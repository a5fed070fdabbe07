package milter_test

import (
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func TestAProxyFilterIsNoticed(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{})
	plain := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: server.addr})
	proxied := testenv.StartPostfix(t, testenv.PostfixOptions{
		Milter: server.addr, Settings: map[string]string{"smtpd_proxy_filter": testenv.StartSink(t).Addr},
	})
	expect := func(after string, noticed bool) {
		t.Helper()
		filter.take(t, 1)
		if err := server.ContentErr(); (err != nil) != noticed {
			t.Fatalf("after %s: got %v", after, err)
		}
	}
	hangUpAfter := func(postfix *testenv.Postfix, command string) {
		session := postfix.Dial(t, testenv.Client{})
		session.Command("MAIL FROM:<>")
		session.Command("RCPT TO:<user@example.org>")
		session.Command(command)
		session.Close()
	}
	send := func(postfix *testenv.Postfix) {
		session := postfix.Dial(t, testenv.Client{})
		defer session.Close()
		if result := session.Send(toUser.From, toUser.To, smallMail); result.Code != 250 {
			t.Fatalf("got %+v", result)
		}
	}

	for _, command := range []string{"RSET", "NOOP", "DATA", "BDAT 6\r\nA: b"} {
		hangUpAfter(plain, command)
		expect("hanging up at "+command, false)
	}
	hangUpAfter(proxied, "RSET")
	expect("an address probe", false)

	send(proxied)
	expect("mail through the proxy", true)
	if !server.log.contains("smtpd_proxy_filter") {
		t.Error("the log does not name the setting")
	}
	proxied.Sendmail(t, toUser.From, toUser.To, smallMail)
	expect("local mail", true)
	send(plain)
	expect("mail with content", false)
}
