package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestAFieldThatIsSentTwiceIsNamed(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"rules.starter": "false"})
	reply := node.Add("badwords", "\uFEFF"+`{"word":"a","direction":"incoming","x":{"word":1},"x":2,"direction":"outgoing"}`)
	reply.Has("data.direction", `["outgoing"]`, "warnings.2", "")
	expect.Text(t, reply.At("warnings.1"), `"direction" was given more than once`)
}

func TestCheckTakesAddressesAsTheyArePasted(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"rules.starter": "false"})
	node.Add("badwords", lottery)
	node.Add("policies", `{"match":"sales@example.test","applies_to":"recipient","score_reject":0}`)
	node.Add("blocklist", `{"entry":"ann@example.net","type":"email"}`)
	check := func(field, address, body string) daemontest.Reply {
		return node.Do(http.MethodPost, "/api/mail/check?"+field+"="+url.QueryEscape(address), "Subject: a\r\n\r\n"+body)
	}
	check("to", "<sales@example.test>", "lottery").Has("data.action", `"tag"`)
	check("from", "Ann Lee <ann@example.net>", "hello").Has("data.action", `"reject"`, "warnings", "")
	check("from", "<>", "hello").Has("data.action", `"accept"`, "warnings", "")
	expect.Text(t, check("to", "sales", "lottery").At("warnings.0"), `"sales" in to has no domain`)
}

func TestARuleThatCannotDoWhatItSeemsToIsNamed(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"rules.starter": "false", "site.domains": "example.test", "site.relays": "203.0.113.25"})
	const rate = `,"max":1,"window":"1h"}`
	for _, c := range []struct{ endpoint, body, warning string }{
		{"badwords", `{"word":"/^Subject:.*urgent/im","is_regex":1}`, "Set field to subject"},
		{"badwords", `{"word":"/Subject:\\s*urgent/i","is_regex":1}`, "Set field to subject"},
		{"badwords", `{"word":"/^Content-(Type|Disposition):.*exe/","is_regex":1}`, "Set field to header:content-type"},
		{"badwords", `{"word":"X-Mailer: bulk","field":"header:X-Mailer"}`, `leave "X-Mailer:" out`},
		{"badwords", `{"word":"to: all winners"}`, ""},
		{"badwords", `{"word":"/\\.exe$/","field":"attachment"}`, "set is_regex"},
		{"badwords", `{"word":"/lottery/i"}`, "set is_regex"},
		{"badwords", `{"word":"/wp-admin/","field":"link"}`, ""},
		{"badwords", `{"word":"*.exe","field":"attachment"}`, "* stands for itself"},
		{"badwords", `{"word":"v*agra"}`, ""},
		{"badwords", `{"word":"/[\\x80-\\xff]{6}/","is_regex":1}`, "not bytes"},
		{"badwords", `{"word":"a","only_for":"other.example"}`, "not in site.domains"},
		{"blocklist", `{"entry":"203.0.113.25","type":"ip"}`, "site.relays"},
		{"blocklist", `{"entry":"a@other.example","type":"email","applies_to":"recipient","direction":"internal"}`, "not internal"},
		{"blocklist", `{"entry":"a@example.test","type":"email","applies_to":"recipient","direction":"internal"}`, ""},
		{"limits", `{"key":"login","match":"192.0.2.0/24"` + rate, "the key ip"},
		{"limits", `{"key":"login","match":"ann, bob"` + rate, "one for each"},
		{"limits", `{"key":"login","match":"ann"` + rate, ""},
		{"limits", `{"key":"header:From","remove_header":1` + rate, "recipients need it"},
		{"limits", `{"key":"header:X-App-Token","remove_header":1` + rate, ""},
		{"policies", `{"match":"a@example.test","applies_to":"recipient","score_quarantine":12}`, "Set score_reject too"},
		{"policies", `{"match":"b@example.test","applies_to":"recipient","score_quarantine":12,"score_reject":0}`, ""},
	} {
		got := node.Add(c.endpoint, c.body).At("warnings.0")
		if !strings.Contains(got, c.warning) || c.warning == "" && got != "" {
			t.Errorf("%s %s: got the warning %q, want %q", c.endpoint, c.body, got, c.warning)
		}
	}
}

func TestUnblockSaysWhoseEntryItRemoved(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"rules.starter": "false"})
	node.Add("blocklist", `{"entry":"news.example","type":"domain","only_for":"example.test"}`)
	expect.Text(t, node.Run("", "unblock", "news.example").Stderr, "only for the mail of example.test")
}
