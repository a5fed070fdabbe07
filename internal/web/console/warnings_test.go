package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
)

func TestWarningsFollowAChangeOnce(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, daemontest.Settings{"rules.starter": "false"})
	node.Add("limits", `{"key":"login","count":"recipients","max":300,"window":"1h"}`)
	o := signIn(t, node, node.Token)

	const displaced = "300 recipients per hour for *"
	o.change("/senders/limits/new", "key", "login", "match", "<i>ann</i>", "max", "1", "window", "1d").
		shows("Saved the limit", "no longer hold for <i>ann</i>", displaced).lacks("<i>")
	o.open("/senders/limits").lacks("no longer hold")
	o.change("/senders/limits/new", "key", "login", "match", "bob", "value", "bob", "exempt", "1").shows("bob, who is exempt", displaced)
	o.change("/senders/usage/reset", "key", "login", "value", "nobody").shows("Nothing was done").lacks("Reset the usage")
	o.upload("/rules/badwords/import", "file", "lottery", "pasted", "casino").shows("1 added", "the pasted text was ignored")
}

func TestAnUploadJustOverTheLimitIsRefusedByName(t *testing.T) {
	t.Parallel()
	const limit = 1 << 20
	node := daemontest.Start(t, daemontest.Settings{"milter.max_message_size": "1MB"})
	o := signIn(t, node, node.Token)
	message := letter("Hello", strings.Repeat("a line\r\n", limit/4))
	o.upload("/rules/check", "file", message[:limit]).is(http.StatusOK)
	for _, field := range []string{"file", "pasted"} {
		for _, size := range []int{limit + 1, len(message)} {
			o.upload("/rules/check", field, message[:size]).is(http.StatusBadRequest).shows("over the limit of 1,048,576 bytes")
		}
	}
}

func TestARuleFormHasTheFieldsThatItsInputDeclares(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	o := signIn(t, node, node.Token)
	o.open("/rules/badwords/new").shows("Own score", "high, scores 10", "Whole words only")
	o.open("/rules/allowlist/new").shows("Applies to", "Trusted")
	o.open("/rules/blocklist/new").shows("Applies to").lacks(`name="trusted"`, `name="type"`)
	o.open("/senders/limits/new").shows("Window").lacks(`name="value"`)
}
