package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func nestedParts(depth int) string {
	var message strings.Builder
	for level := range depth {
		fmt.Fprintf(&message, "Content-Type: multipart/mixed; boundary=b%d.\r\n\r\n--b%[1]d.\r\n", level)
	}
	return message.String() + "\r\nhello\r\n"
}

func TestMailPastALimitIsRefusedByName(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"milter.max_message_size": "2MB", "milter.max_header_size": "64KB"})
	postfix, _ := behindPostfix(t, node)
	smtp := postfix.Dial(t, testenv.Client{Addr: strangerIP})
	line := strings.Repeat("x", 98) + "\r\n"
	for limit, c := range map[string]struct {
		within, past int
		message      func(n int) string
	}{
		"message size": {15_000, 22_000, func(n int) string { return letter("large", strings.Repeat(line, n)) }},
		"header size":  {500, 700, func(n int) string { return strings.Repeat("X-Pad: "+line, n) + letter("padded", "") }},
		"MIME depth":   {45, 55, nestedParts},
		"MIME part count": {4990, 5010, func(n int) string {
			return letter("parts", strings.Repeat("--cut\r\n\r\nhello\r\n", n), "Content-Type: multipart/mixed; boundary=cut")
		}},
		"HTML depth": {1990, 2010, func(n int) string { return letter("deep", strings.Repeat("<div>\r\n", n), "Content-Type: text/html") }},
	} {
		refused := smtp.Send(stranger, to(user), c.message(c.past))
		expect.Equal(t, "past the "+limit, refused.Code/100, 5)
		expect.Text(t, refused.Text, limit)
		expect.Equal(t, "within the "+limit, smtp.Send(stranger, to(user), c.message(c.within)).Code, 250)
	}
	node.WaitFor("threats?type=mail_input_limit", 5)
}

func TestARequestPastALimitIsRefusedByName(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"milter.max_message_size": "2MB"})
	for _, c := range []struct {
		endpoint, body string
		status         int
		names          string
	}{
		{"badwords", `{"word":"` + strings.Repeat("x", 1<<20) + `"}`, 413, "request size is over the limit of 1048576"},
		{"badwords", `{"word":` + strings.Repeat("[", 40) + strings.Repeat("]", 40) + `}`, 400, "JSON depth is over the limit of 32"},
		{"badwords", `{"is_regex":1,"word":"` + strings.Repeat("x", 501) + `"}`, 400, "the limit is 500"},
		{"check", strings.Repeat("x", 2<<20+1), 413, "limit of 2097152"},
		{"feedback", strings.Repeat("x", 2<<20+1), 413, "limit of 2097152"},
	} {
		expect.Text(t, node.Do(http.MethodPost, "/api/mail/"+c.endpoint, c.body).Expect(c.status).At("message"), c.names)
	}
	node.Do(http.MethodGet, "/api/mail/status", "", "X-Pad", strings.Repeat("x", 80<<10)).Expect(http.StatusRequestHeaderFieldsTooLarge)

	// The same without a Content-Length.
	for _, size := range []int{2<<20 + 1, 2 << 20} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, node.URL+"/api/mail/check", io.MultiReader(strings.NewReader(letter("", strings.Repeat("x ", size))[:size])))
		if err != nil {
			t.Fatal(err)
		}
		request.Header.Set("Authorization", node.Token)
		reply, err := node.HTTP.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		reply.Body.Close()
		expect.Equal(t, fmt.Sprint("a chunked body of ", size, " bytes is taken"), reply.StatusCode == http.StatusOK, size == 2<<20)
	}
}

func TestGarbageAndSilenceCostOneConnection(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"milter.idle_timeout": "3s"})
	node.Add("badwords", lottery)
	for _, garbage := range []string{"GET / HTTP/1.1\r\n\r\n", "\xff\xff\xff\xffO", "\x00\x00\x00\x00", ""} {
		conn, err := net.Dial("tcp", node.Milter)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(conn, garbage); err != nil || conn.SetDeadline(time.Now().Add(faultPatience)) != nil {
			t.Fatal(err)
		}
		if _, err := io.ReadAll(conn); os.IsTimeout(err) {
			t.Errorf("the connection stays open after %q", garbage)
		}
		conn.Close()
		expectFiltering(t, node)
	}
}

func TestAConnectionPastTheLimitIsClosed(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"milter.max_connections": "1"})
	first, err := milterclient.Dial(node.Milter, milterclient.Client{IP: strangerIP})
	if err != nil {
		t.Fatal(err)
	}
	connects := func() bool {
		_, err := milterclient.Send(node.Milter, milterclient.Client{IP: strangerIP}, milterclient.Envelope{From: stranger, To: to(user)}, []byte(letter("hello", "")))
		return err == nil
	}
	expect.Equal(t, "a second connection is served", connects(), false)
	scrape(node.Client).have(t, "milter_refused_connections_total", "1")
	first.Close()
	testenv.Eventually(t, faultPatience, "the place to come free", connects)
}

func TestRunawayPatternsAreCountedAndStopNoOther(t *testing.T) {
	t.Parallel()
	node := daemontest.StartBinary(t, settings{"log.level": "debug"})
	var runaways []string
	for i := range 10 {
		runaways = append(runaways, node.Add("badwords", fmt.Sprintf(`{"word":"/^(\\w+\\s?)+\\d{%d}$/","is_regex":1}`, i+1)).At("data.id"))
	}
	sound := node.Add("badwords", `{"word":"/lot+ery/","is_regex":1,"severity":"high"}`).At("data.id")
	private := strings.Repeat("confidential", 5) + " lottery 1234567890!"
	expect.Equal(t, "verdict", node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("hello", private)).Action, milter.Reject)
	for _, id := range runaways {
		testenv.Eventually(t, faultPatience, "the timeout on rule "+id, func() bool { return node.Get("badwords/"+id).At("data.timeouts") == "1" })
	}
	node.Get("badwords/"+sound).Has("data.timeouts", "0", "data.hit_count", "1")
	expect.Text(t, node.Log(), "patterns_timed_out=10")
	expect.NoText(t, node.Log(), "confidential")
}
