package e2e

import (
	"net/http"
	"net/url"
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
