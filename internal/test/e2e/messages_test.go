package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestEveryMessageIsFound(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, settings{"db": database["db"], "site.domains": "example.com", "site.login_domain": "example.com"})
		node.Add("badwords", lottery)
		node.Add("blocklist", `{"entry":"bad.example","type":"domain"}`)
		outside, ann := milterclient.Client{IP: "192.0.2.9"}, milterclient.Client{IP: "2001:db8::7", Login: "Ann"}
		node.Send(outside, "Billing@example.net", to("ann+shop@example.com", "bob@example.com"), letter("Private", "Hello", "Message-ID: <One@mx.example.net>"))
		node.Send(outside, "billing@example.net", to("joann@example.com"), letter("Große Chance", "lottery"))
		node.Send(ann, "ann@example.com", to("billing@example.net"), letter("Re: Private", "Thanks"))
		node.WaitFor("messages", 3)
		node.Send(outside, "x@bad.example", to("bob@example.com"), letter("Never read", "Hello"))

		all := node.WaitFor("messages", 4).Has(
			"data.0.action", `"reject"`, "data.0.refused_recipients.0", `"bob@example.com"`, "data.0.direction", `"incoming"`,
			"data.1.action", `"accept"`, "data.1.direction", `"outgoing"`, "data.1.login", `"ann@example.com"`, "data.1.subject", `""`, "data.1.reference", `""`,
			"data.2.subject", `"Große Chance"`, "data.2.hits.0.rule", `"lottery"`, "data.2.blocked", "1")
		reference := node.Get("threats?type=mail_badword").At("data.0.reference")
		for query, want := range map[string]int{
			"q=billing@example.net": 3, "q=billing@example.net ann@example.com": 2, "q=billing@example.net bob@example.com": 1,
			"q=billing@example.net nobody@example.com": 0, "q=ann%2Bshop@example.com": 1, "q=example.net JOANN": 1, "q=2001:DB8:0::7": 1,
			"q=one@mx.example.net": 1, "message_id=<One@mx.example.net>": 1, "q=" + strings.ToLower(reference): 1, "q=" + reference + " bob": 0,
			"q=GROßE": 1, "q=private": 0, "q=%25": 0, "login=ann": 1, "login=ANN@example.com": 1, "sender=billing@example.net&recipient=ann@example.com": 1,
			"sender=bad.ex": 1, "recipient=bob@": 2, "ip=192.0.2.9&action=accept": 1, "direction=outgoing": 1, "blocked=1": 2,
			"type=mail_badword": 1, "to_date=2020-01-01": 0,
		} {
			expect.Equal(t, query, node.Get("messages?"+strings.ReplaceAll(query, " ", "+")).At("meta.total"), fmt.Sprint(want))
		}
		node.Get("threats?q=billing@example.net+joann@example.com").Has("meta.total", "1")
		node.Get("threats?q=billing@example.net+bob@example.com").Has("meta.total", "0")
		node.Get("messages/"+all.At("data.3.id")).Has("data.message_id", all.Raw("data.3.message_id"))
		node.Do(http.MethodGet, "/api/mail/messages?direction=sideways", "").Expect(http.StatusBadRequest)

		expect.Text(t, node.Run("", "log", "billing@example.net", "joann@example.com").Stdout, "reject", "reference="+reference, "“lottery”", "(+10)")
		expect.Equal(t, "lines of JSON", strings.Count(node.Run("", "log", "--json", "--action", "accept").Stdout, "\n"), 2)
		expect.Text(t, node.Run("", "log", "nobody").Stderr, "No message matches")

		node.Do(http.MethodGet, "/api/v1/gdpr/anonymize/ann@example.com", "").Expect(http.StatusOK)
		node.Get("messages?q=ann@example.com").Has("meta.total", "0")
		expect.NoText(t, node.Get("messages").Has("meta.total", "4").Body, `"ann@`, "ann+shop")
		node.Get("messages?q=joann@example.com").Has("meta.total", "1")
	})
}

func TestALineOfPostfixsLogFindsItsMessage(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"score.quarantine": "7"})
	node.Add("badwords", `{"word":"casino","score":7}`)
	postfix, _ := behindPostfix(t, node)
	for _, body := range []string{"Hello", "casino", "Hello"} {
		postfix.Dial(t, testenv.Client{Addr: strangerIP}).Send("news@example.net", to("user@example.com"), letter("News", body))
	}
	node.WaitFor("messages", 3)
	testenv.Eventually(t, 10*time.Second, "the log line", func() bool { return strings.Contains(postfix.Log(), "milter-hold") })
	for line := range strings.Lines(postfix.Log()) {
		if strings.Contains(line, "milter-hold") {
			node.Get("messages?q="+url.QueryEscape(line)).Has("meta.total", "1", "data.0.action", `"quarantine"`)
		}
	}
}

func TestTheMessageLogFollowsItsSettings(t *testing.T) {
	t.Parallel()
	node := daemontest.StartBinary(t, settings{"messages.subjects": "true"})
	send := func() {
		node.Send(milterclient.Client{IP: "192.0.2.9"}, "a@example.net", to("b@example.com"), letter("Private", "Hello"))
	}
	send()
	node.Kill()
	node.Settings["messages.log"] = "false"
	node.Start()
	send()
	node.Stop()
	node.Start()
	expect.Text(t, node.Get("messages").Has("meta.total", "1", "data.0.subject", `"Private"`).Body, "messages.log is false")

	node.Stop()
	storetest.NewAdmin(t, "", node.DataDir).Exec("UPDATE messages SET created_at = datetime('now', '-15 days')")
	node.Start()
	testenv.Eventually(t, 10*time.Second, "the end of the retention", func() bool { return node.Get("messages").At("meta.total") == "0" })
}

func TestAnInternationalDomainIsFoundInEitherSpelling(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		node.Add("badwords", lottery)
		for _, sender := range []string{"ann@shop.xn--bcher-kva.example", "bob@shop.bücher.example", "eve@shop.bucher.example"} {
			node.Send(milterclient.Client{IP: strangerIP}, sender, to(user), letter("Hello", "lottery"))
		}
		node.WaitFor("messages", 3)
		node.WaitFor("threats", 3)
		for query, want := range map[string]string{
			"q=bücher.example": "2", "q=BÜCHER": "2", "q=xn--bcher-kva.example": "2", "q=*.bücher.example": "2", "q=*@shop.bücher.example": "2",
			"sender=bücher.example": "2", "sender=ann@shop.bücher.example": "1", "q=ann@shop.bücher.example": "1", "recipient=bücher.example": "0",
		} {
			field, value, _ := strings.Cut(query, "=")
			for _, log := range []string{"messages", "threats"} {
				expect.Equal(t, log+"?"+query, node.Get(log+"?"+field+"="+url.QueryEscape(value)).At("meta.total"), want)
			}
		}
	})
}

func TestFollowWaitsForADatabaseThatIsDownAtItsStart(t *testing.T) {
	t.Parallel()
	server := testenv.StartMariaDB(t)
	node := daemontest.Start(t, settings{"db": server.NewDatabase(t)})
	server.Kill()
	node.Send(milterclient.Client{IP: strangerIP}, "during@example.net", to(user), letter("Hello", "Hello"))
	printed := node.RunOn("log", "--follow")
	testenv.Eventually(t, 20*time.Second, "the notice", func() bool { return strings.Contains(printed(), "Waiting for the database") })
	server.Start()
	testenv.Eventually(t, time.Minute, "the row", func() bool { return strings.Contains(printed(), "during@example.net") })
}
