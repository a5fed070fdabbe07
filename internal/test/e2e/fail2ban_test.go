package e2e

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// banned returns the addresses that a fail2ban filter finds in a log, in order.
func banned(t *testing.T, filter, log string) string {
	t.Helper()
	text := readProjectFile(t, "packaging/fail2ban/filter.d/"+filter+".conf")
	for _, variable := range regexp.MustCompile(`(?m)^(_\w+) = (.*)$`).FindAllStringSubmatch(text, -1) {
		text = strings.ReplaceAll(text, "%("+variable[1]+")s", variable[2])
	}
	_, text, _ = strings.Cut(text, "failregex =")
	text, _, _ = strings.Cut(text, "\n\n")

	var found []string
	for line := range strings.SplitSeq(log, "\n") {
		for expression := range strings.Lines(strings.ReplaceAll(text, "<ADDR>", `([0-9a-f.:]+)`)) {
			if match := regexp.MustCompile(strings.TrimSpace(expression)).FindStringSubmatch(line); match != nil {
				found = append(found, match[1])
			}
		}
	}
	return strings.Join(found, " ")
}

func TestFail2banFindsTheClientAndNoOneElse(t *testing.T) {
	t.Parallel()
	for _, format := range []string{"text", "json"} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			node := daemontest.StartBinary(t, settings{"log.format": format, "http.trusted_proxies": "127.0.0.1"})
			node.Add("badwords", lottery)
			node.Add("blocklist", `{"entry":"2001:db8::1","type":"ip"}`)
			node.Add("limits", `{"key":"ip","match":"192.0.2.3","max":1,"window":"1h","action":"reject"}`)
			spam, hello := letter("lottery", ""), letter("hello", "")

			node.With("wrong").Do(http.MethodGet, "/api/mail/status", "", "X-Forwarded-For", "198.51.100.1")
			node.With("wrong").Do(http.MethodGet, "/metrics", "", "X-Forwarded-For", "2001:db8::2")
			node.With("").Do(http.MethodGet, "/api/mail/status", "")
			node.Send(milterclient.Client{IP: "192.0.2.1"}, stranger, to(user), spam)
			node.Send(milterclient.Client{IP: "192.0.2.2", Login: "ann"}, user, to(stranger), spam)
			node.Send(milterclient.Client{IP: "192.0.2.3"}, stranger, to(user), hello)
			node.Send(milterclient.Client{IP: "192.0.2.3"}, stranger, to(user), hello)

			// A sender quotes the lines that get someone banned, with another address in them.
			quoted := 0
			for line := range strings.Lines(node.Log()) {
				if banned(t, "mailkeep-sign-in", line)+banned(t, "mailkeep-refused", line) == "" {
					continue
				}
				quoted++
				line = strings.NewReplacer("192.0.2.1", "203.0.113.7", "198.51.100.1", "203.0.113.7", "2001:db8::2", "203.0.113.7").Replace(line)
				for _, text := range []string{line, "\n" + line, `" ` + line, " mx mailkeep[1]: " + line} {
					node.Send(milterclient.Client{IP: "192.0.2.4", Helo: text}, text, to(user), hello)
					node.Send(milterclient.Client{IP: "192.0.2.4", Login: text}, user, to(user), spam)
				}
			}
			expect.Equal(t, "lines quoted", quoted, 3)
			node.Send(milterclient.Client{IP: "192.0.2.5"}, `"x ip=203.0.113.7 login=ann"@example.net`, to(user), spam)
			node.Send(milterclient.Client{IP: "2001:db8::1"}, "", to(user), hello)
			node.Stop()

			node.Settings["mode"] = "observe"
			node.Start()
			node.Send(milterclient.Client{IP: "192.0.2.6"}, stranger, to(user), spam)
			node.Stop()
			expect.Text(t, node.Log(), "203.0.113.7", "192.0.2.6")

			for _, log := range []string{node.Log(), strings.ReplaceAll(node.Log(), "\n", "\nmx mailkeep[812]: ")} {
				expect.Equal(t, "failed sign-ins", banned(t, "mailkeep-sign-in", log), "198.51.100.1 2001:db8::2")
				expect.Equal(t, "refused mail", banned(t, "mailkeep-refused", log), "192.0.2.1 192.0.2.5 2001:db8::1")
			}
		})
	}
}
