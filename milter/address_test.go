package milter_test

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/cases"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

// oddAddress spells an address in one of the ways that Postfix takes. A garbled one has a stray character too.
func oddAddress(r *rand.Rand, garbled bool) string {
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	address := strings.NewReplacer(
		"LOCAL", pick("ann", "Ann.Lee", "postmaster", "abuse", "a+Tag", `"ann"`, `"a b"`, `"a@b"`, `a\nn`, `"a\"b"`, "a..b", "Jörg", "straße"),
		"DOMAIN", pick("example.org", "Bad.Example.COM", "example.org.", "bad . example.com", "Bücher.example", "faß.example", "[192.0.2.1]"),
	).Replace(pick(
		"LOCAL@DOMAIN", "LOCAL@DOMAIN(x)", "(a(b))LOCAL@DOMAIN", "LOCAL (x) @ DOMAIN", "<LOCAL@DOMAIN>", "LOCAL",
		"DOMAIN!LOCAL", "LOCAL%DOMAIN", "LOCAL%other.example@DOMAIN", "other.example!LOCAL@DOMAIN", "LOCAL@other.example@DOMAIN",
		"@one.example:LOCAL@DOMAIN", "@one.example,@two.example:LOCAL@DOMAIN",
		"postmaster@x:LOCAL;", "postmaster@x:LOCAL@DOMAIN;", "abuse@x <LOCAL>", "abuse@x <LOCAL@DOMAIN>", "LOCAL@DOMAIN,",
	))
	if !garbled {
		return address
	}
	runes := []rune(address)
	return string(slices.Insert(runes, r.IntN(len(runes)+1), []rune(pick(strings.Split(`()<>@,;:\".[]!% `, "")...))...))
}

func sameAddress(seen, queued string, garbled bool) bool {
	if !garbled {
		return seen == queued
	}
	// An address with an empty domain is a route: see TestTheFilterSeesWhereARouteLeads.
	return strings.HasSuffix(queued, "@") || cases.Fold().String(seen) == cases.Fold().String(queued)
}

func TestTheFilterSeesTheAddressesThatPostfixQueues(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"6", "2"} {
		t.Run("protocol "+protocol, func(t *testing.T) {
			t.Parallel()
			filter := &recorder{judge: func(milter.Message) milter.Verdict { return milter.Verdict{Action: milter.Quarantine} }}
			postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: start(t, filter, milter.Options{}).addr, Settings: map[string]string{
				"milter_protocol": protocol, "smtpd_relay_restrictions": "permit_mynetworks, reject", "mynetworks": "127.0.0.1",
			}})
			session := postfix.Dial(t, testenv.Client{})
			random := rand.New(rand.NewPCG(10, uint64(protocol[0])))
			type spelling struct {
				from, to string
				garbled  bool
			}
			spelled, transactions := map[string]spelling{}, 0
			for i := range 200 {
				garbled := i%2 == 0
				from, to := oddAddress(random, garbled), oddAddress(random, garbled)
				if session.Command("MAIL FROM:<"+from+"> SMTPUTF8").Code != 250 {
					continue
				}
				transactions++
				if session.Command("RCPT TO:<"+to+">").Code == 250 {
					spelled[testenv.Result{Text: session.Data(smallMail).Text}.QueueID()] = spelling{from, to, garbled}
				}
				session.Reset()
			}
			session.Close()
			seen := map[string]record{}
			for _, got := range filter.take(t, transactions) {
				seen[got.QueueID] = got
			}

			compared := 0
			for line := range strings.Lines(postfix.Run(t, "postqueue", "-j")) {
				var queued struct {
					ID         string `json:"queue_id"`
					Sender     string
					Recipients []struct{ Address string }
				}
				if err := json.Unmarshal([]byte(line), &queued); err != nil {
					t.Fatal(err)
				}
				got, to := seen[queued.ID], queued.Recipients[0].Address
				sent := spelled[queued.ID]
				if !sameAddress(got.From, queued.Sender, sent.garbled) || !sameAddress(got.Recipients[0], to, sent.garbled) {
					t.Errorf("%+v\nwas seen as %s to %s\nbut queued as %s to %s", sent, got.From, got.Recipients, queued.Sender, to)
				}
				compared++
			}
			if compared != len(spelled) || compared < 100 {
				t.Errorf("compared %d messages of %d", compared, len(spelled))
			}
		})
	}
}

// Behind one of its own domains or an empty one, Postfix follows a route in the local part.
func TestTheFilterSeesWhereARouteLeads(t *testing.T) {
	t.Parallel()
	filter, sink := &recorder{}, testenv.StartSink(t)
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: start(t, filter, milter.Options{}).addr, Sink: sink,
		Settings: map[string]string{"mydestination": "example.test"}})
	session := postfix.Dial(t, testenv.Client{})
	for i, to := range []string{
		"ann%example.org@example.test", "example.org!ann@example.test", `"ann@example.org"@example.test`, "ann@example.org@", "ann%example.org@",
	} {
		if result := session.Send("", []string{to}, smallMail); result.Code != 250 {
			t.Fatalf("%s: %+v", to, result)
		}
		if got, delivered := filter.take(t, 1)[0], sink.Wait(t, i+1)[i]; got.From != "" || !slices.Equal(got.Recipients, delivered.To) {
			t.Errorf("%s: the filter saw %q to %q, and it went to %q", to, got.From, got.Recipients, delivered.To)
		}
	}

	postfix.Sendmail(t, "Cron <Cron@Example.org>", []string{"example.org!Ann"}, smallMail)
	if got := filter.take(t, 1)[0]; got.From != "Cron@Example.org" || !slices.Equal(got.Recipients, []string{"Ann@example.org"}) {
		t.Errorf("sendmail: the filter saw %q to %q", got.From, got.Recipients)
	}
}

func TestAddressesWithoutMacros(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{})
	for _, c := range []struct{ spelled, sender, recipient string }{
		{spelled: "Ann@Example.org", sender: "Ann@Example.org"},
		{spelled: "a@bad.example.com(x(y))", sender: "a@bad.example.com"},
		{spelled: "a@bad . example.com.", sender: "a@bad.example.com"},
		{spelled: "bad.example.com!a", sender: "a@bad.example.com"},
		{spelled: "a%bad.example.com", sender: "a@bad.example.com"},
		{spelled: "@x.example,@y.example:a@example.org", sender: "a@example.org"},
		{spelled: `"a"@example.org`, sender: "a@example.org"},
		{spelled: `"a (b)"@example.org`, sender: `"a (b)"@example.org`},
		{spelled: "jörg@[IPv6:2001:db8::1]", sender: "jörg@[IPv6:2001:db8::1]"},
		{spelled: "postmaster@x:b;", sender: "b"},
		{spelled: "abuse@x <b>", sender: "b"},
		{spelled: "Postmaster", sender: "Postmaster"},
		{spelled: "postmaster@example.org", sender: "postmaster@example.org"},
		{"postmaster@example.org(b)", "postmaster@example.org", `"<postmaster@example.org(b)>"@example.org`},
		{"postmaster@x!b", "postmaster@x!b", `"<postmaster@x!b>"@x!b`},
	} {
		if c.recipient == "" {
			c.recipient = c.sender
		}
		server.send(t, milterclient.Envelope{From: c.spelled, To: []string{c.spelled}}, smallMail)
		if got := filter.take(t, 1)[0]; got.From != c.sender || got.Recipients[0] != c.recipient {
			t.Errorf("%s: got %s to %s, want %s to %s", c.spelled, got.From, got.Recipients[0], c.sender, c.recipient)
		}
	}
}

func TestASecondDomainInTheSpellingDoesNotHideTheQueuedOne(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	input := packet('D', "M{mail_addr}\x00a@fass.example\x00") + packet('M', "<a@fass.example,b@faß.example>\x00")
	finish(t, start(t, filter, milter.Options{}).dialRaw(t, offer+input), packet('Q', ""))
	if got := filter.take(t, 1)[0].From; got != "a@fass.example" {
		t.Errorf("got %s", got)
	}
}
