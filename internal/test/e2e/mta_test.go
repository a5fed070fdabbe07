package e2e

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestOddSpellingsGetRoundNoRule(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	postfix, _ := behindPostfix(t, node)
	node.Add("badwords", lottery)
	node.Add("blocklist", `{"entry":"198.51.100.7","type":"ip"}`)
	node.Add("blocklist", `{"entry":"bad.example.com","type":"domain"}`)
	hello := letter("hello", "nothing")

	blocked := postfix.Dial(t, testenv.Client{Addr: "198.51.100.7"})
	for _, recipient := range []string{"postmaster@x:b;", "abuse@x <b>", "postmaster@x:b@example.com;"} {
		expect.Equal(t, recipient, blocked.Send(stranger, to(recipient), letter("lottery", "")).Code, 550)
	}
	expect.Equal(t, "the real postmaster", blocked.Send(stranger, to("Postmaster"), hello).Code, 250)

	smtp := postfix.Dial(t, testenv.Client{Addr: strangerIP})
	for _, sender := range []string{"a@bad.example.com(x)", "a@bad . example.com", "bad.example.com!a", "a%bad.example.com", "a@bad.example.com."} {
		refused := smtp.Send(sender, to(user), hello)
		expect.Equal(t, sender, refused.Code, 550)
		smtp.Reset()
		node.WaitFor("threats?reference="+referenceIn(refused.Text), 1).Has("data.0.email_data.from", `"a@bad.example.com"`)
	}

	node.Add("limits", `{"key":"sender","max":1,"window":"1h"}`)
	expect.Equal(t, "within the limit", smtp.Send("a@example.org(1)", to(user), hello).Code, 250)
	expect.Equal(t, "over the limit", smtp.Send("a@example.org(2)", to(user), hello).Code, 451)
}

func TestReleasedMailIsSignedInTheAdvisedOrder(t *testing.T) {
	t.Parallel()
	signer, sink := testenv.StartOpenDKIM(t, "example.com"), testenv.StartSink(t)
	node := daemontest.StartBinary(t, settings{"score.quarantine": "8"})
	node.Add("badwords", `{"word":"prize","score":8}`)

	advice := regexp.MustCompile(`smtpd_milters = ([^\n|]*:8891[^\n|]*:\d+)`)
	printed := advice.FindStringSubmatch(node.Log())
	if printed == nil {
		t.Fatal("serve prints no order for OpenDKIM")
	}
	page, err := os.ReadFile("../../../docs/postfix.md")
	if err != nil {
		t.Fatal(err)
	}
	expect.Text(t, string(page), "| OpenDKIM | `"+strings.Replace(printed[0], node.Milter, "127.0.0.1:8895", 1)+"`")

	milters := strings.Replace(printed[1], "inet:127.0.0.1:8891", signer.Milter, 1)
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: milters, Sink: sink})
	message := letter("a prize", "text", "From: "+user, "X-Mailkeep-Score: -5")
	id := postfix.Dial(t, testenv.Client{Addr: strangerIP, Login: user}).Send(user, to(stranger), message).QueueID()
	expect.Equal(t, "on hold", strings.Join(postfix.HoldQueue(), " "), id)
	postfix.Run(t, "postsuper", "-H", id)
	postfix.Run(t, "postqueue", "-i", id)

	released := sink.Wait(t, 1)[0].Data
	if err := signer.Verify(released); err != nil {
		t.Error(err)
	}
	if signer.Verify(released+"more\r\n") == nil {
		t.Error("a changed message passes for signed")
	}
}

func TestAProxyFilterIsNamed(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	proxied := testenv.StartPostfix(t, testenv.PostfixOptions{
		Milter: node.Milter, Settings: map[string]string{"smtpd_proxy_filter": testenv.StartSink(t).Addr},
	})
	readiness := func() string { return node.Do(http.MethodGet, "/readyz", "").Expect(http.StatusOK).Body }
	hello := letter("hello", "nothing")

	smtp := proxied.Dial(t, testenv.Client{Addr: strangerIP})
	smtp.Send(stranger, to(user), hello)
	smtp.Close()
	testenv.Eventually(t, 30*time.Second, "/readyz and the log to name the setting", func() bool {
		return strings.Contains(readiness(), "smtpd_proxy_filter") && strings.Contains(node.Log(), "smtpd_proxy_filter")
	})

	mended, _ := behindPostfix(t, node)
	mended.Dial(t, testenv.Client{Addr: strangerIP}).Send(stranger, to(user), hello)
	expect.NoText(t, readiness(), "smtpd_proxy_filter")
}
