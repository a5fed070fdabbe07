package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// series are the values of a scrape, by name and labels.
type series map[string]string

func scrape(client daemontest.Client) series {
	found := series{}
	for line := range strings.Lines(client.Do(http.MethodGet, "/metrics", "").Expect(http.StatusOK).Body) {
		if space := strings.LastIndexByte(line, ' '); line[0] != '#' {
			found[line[:space]] = strings.TrimSpace(line[space:])
		}
	}
	return found
}

// have checks values. pairs alternate names, less the prefix, and values; "" is a missing series.
func (s series) have(t *testing.T, pairs ...string) {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		expect.Equal(t, pairs[i], s["mailkeep_"+pairs[i]], pairs[i+1])
	}
}

func newToken(node *daemontest.Node, scope string) daemontest.Client {
	return node.With(node.Add("tokens", fmt.Sprintf(`{"name":%q,"scope":%[1]q}`, scope)).At("data.token"))
}

func TestMetricsCountMail(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"rules.pattern_budget": "50ms"})
	before := scrape(node.Client)
	node.Add("badwords", lottery)
	node.Add("badwords", `{"word":"bargain","score":5}`)
	node.Add("badwords", `{"word":"(a+)+$","is_regex":1}`)
	node.Add("blocklist", `{"entry":"example.org","type":"domain"}`)
	node.Add("limits", `{"key":"login","max":1,"window":"1h"}`)
	outside, login := milterclient.Client{IP: strangerIP}, milterclient.Client{IP: strangerIP, Login: "ann"}

	node.Send(outside, stranger, to(user), letter("hello", strings.Repeat("a", 60)+"!"))
	node.Send(outside, stranger, to(user), letter("bargain", ""))
	node.Send(outside, stranger, to(user), letter("lottery", ""))
	node.Send(outside, "a@example.org", to(user, "b@example.com"), letter("hello", ""))
	node.Send(login, user, to(stranger), letter("one", ""))
	node.Send(login, user, to(stranger), letter("two", ""))
	var after series
	testenv.Eventually(t, 10*time.Second, "the mail that never came to be counted", func() bool {
		after = scrape(node.Client)
		return after[`mailkeep_messages_total{action="reject",origin="other"}`] == "2"
	})
	after.have(t,
		`messages_total{action="accept",origin="other"}`, "1", `messages_total{action="tag",origin="other"}`, "1",
		`messages_total{action="accept",origin="login"}`, "1", `messages_total{action="defer",origin="login"}`, "1",
		`messages_total{action="quarantine",origin="other"}`, "0",
		`threats_total{type="mail_badword"}`, "2", `threats_total{type="mail_blocklist_domain"}`, "1", `threats_total{type="mail_rate_limit"}`, "1",
		"scan_duration_seconds_count", "5", "rule_timeouts_total", "1", "milter_connections_total", "6", "milter_panics_total", "0",
		`rules{kind="badword"}`, "3", `rules{kind="blocklist"}`, "1", `rules{kind="allowlist"}`, "0", `rules{kind="limit"}`, "1",
		"enforcing", "1", `part_up{part="database"}`, "1", `part_up{part="redis"}`, "")

	for name := range after {
		if !strings.HasPrefix(name, "mailkeep_") {
			t.Errorf("%s lacks the prefix", name)
		}
		if before[name] == "" {
			t.Errorf("%s came with mail or rules, so its labels are not bounded", name)
		}
	}
}

func TestMetricsShowTheOutboxDepth(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }))
	defer receiver.Close()
	node.Add("badwords", lottery)
	node.Add("webhooks", fmt.Sprintf(`{"url":%q,"secret":"a secret of some length","events":["mail_threat_detected"]}`, receiver.URL))
	scrape(node.Client).have(t, "outbox_pending_deliveries", "0")
	node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("lottery", ""))
	node.WaitFor("deliveries", 1)
	scrape(node.Client).have(t, "outbox_pending_deliveries", "1")
}

func TestMetricsNeedATokenAndCostNoRequests(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"api.requests_per_hour": "5"})
	reader := newToken(node, "read")
	for range 10 {
		scrape(reader)
	}
	expect.Equal(t, "requests left", reader.Get("status").Header.Get("X-RateLimit-Remaining"), "4")
	expect.NoText(t, node.Log(), "endpoint=/metrics")

	newToken(node, "report").Do(http.MethodGet, "/metrics", "").Expect(http.StatusForbidden)
	node.Do(http.MethodDelete, "/api/mail/tokens/1", "").Expect(http.StatusOK)
	for _, token := range []string{"", "wrong", reader.Token} {
		refusal := node.With(token).Do(http.MethodGet, "/metrics", "").Expect(http.StatusUnauthorized)
		expect.NoText(t, refusal.Body, "mailkeep_")
	}
}

func TestMetricsDuringOutages(t *testing.T) {
	t.Parallel()
	database, redis := testenv.StartMariaDB(t), testenv.StartRedis(t)
	node := daemontest.Start(t, settings{"db": database.NewDatabase(t), "redis": redis.URL})
	node.Add("badwords", lottery)
	reader, unused := newToken(node, "read"), newToken(node, "admin")
	var last series
	await := func(name, value string) {
		t.Helper()
		testenv.Eventually(t, 30*time.Second, name+" to be "+value, func() bool {
			last = scrape(reader)
			return last["mailkeep_"+name] == value
		})
	}
	await(`part_up{part="redis"}`, "1")

	database.Freeze()
	node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("lottery", ""))
	await(`part_up{part="database"}`, "0")
	last.have(t, `rules{kind="badword"}`, "", `messages_total{action="reject",origin="other"}`, "1")
	if pending := last["mailkeep_journal_pending_records"]; pending == "0" || pending == "" {
		t.Errorf("the journal's depth is %q while it holds a threat", pending)
	}

	database.Thaw()
	await("journal_pending_records", "0")
	await(`rules{kind="badword"}`, "1")

	database.Kill()
	redis.Kill()
	await(`part_up{part="database"}`, "0")
	scrape(node.Client)
	unused.Do(http.MethodGet, "/metrics", "").Expect(http.StatusServiceUnavailable)
	expect.NoText(t, node.Log(), "sign-in failed")
	await(`part_up{part="redis"}`, "0")
}

func TestAlertsAndManualNameRealMetrics(t *testing.T) {
	t.Parallel()
	var scraped strings.Builder
	for name := range scrape(daemontest.Start(t, nil).Client) {
		scraped.WriteString("\n" + strings.Replace(name+"{", "{", " ", 1))
	}
	alerts := readProjectFile(t, "packaging/prometheus/alerts.yml")
	used := regexp.MustCompile(`(mailkeep_\w+)(?:\{(.*?)\})?`).FindAllStringSubmatch(alerts, -1)
	if len(used) == 0 {
		t.Fatal("the alerts use no metric")
	}
	for _, use := range used {
		expect.Text(t, scraped.String(), "\n"+use[1]+" ")
		for _, label := range regexp.MustCompile(`(\w+)=~?"(.*?)"`).FindAllStringSubmatch(use[2], -1) {
			for value := range strings.SplitSeq(label[2], "|") {
				if !regexp.MustCompile(fmt.Sprintf(`\n%s .*\b%s=%q`, use[1], label[1], value)).MatchString(scraped.String()) {
					t.Errorf("%s has no series with %s=%q", use[1], label[1], value)
				}
			}
		}
	}

	manual := readProjectFile(t, "docs/monitoring.md")
	for _, name := range regexp.MustCompile(`\n(mailkeep_\w+?)(?:_bucket|_sum|_count)? `).FindAllStringSubmatch(scraped.String(), -1) {
		if !strings.HasPrefix(name[1], "mailkeep_go_") && !strings.HasPrefix(name[1], "mailkeep_process_") {
			expect.Text(t, manual, "`"+name[1]+"`")
		}
	}
}

func readProjectFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile("../../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}
