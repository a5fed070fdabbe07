package e2e

import (
	"bytes"
	"fmt"
	"io"
	"mime/quotedprintable"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

const (
	abuseDesk  = "abuse@example.com"
	provider   = "fbl@example.net"
	providerIP = "198.51.100.25"
)

// arfReport returns a report about a message. fields are further whole lines of its feedback part.
func arfReport(feedbackType, message string, fields ...string) string {
	fields = append([]string{"Feedback-Type: " + feedbackType, "User-Agent: Loop/1.0", "Version: 1"}, fields...)
	return "From: " + provider + "\r\nTo: " + abuseDesk + "\r\nSubject: Complaint\r\nDate: Mon, 2 Mar 2026 10:00:00 +0000\r\nMIME-Version: 1.0\r\n" +
		"Content-Type: multipart/report; report-type=feedback-report; boundary=cut\r\n\r\n" +
		"--cut\r\nContent-Type: text/plain\r\n\r\nA recipient complained.\r\n" +
		"--cut\r\nContent-Type: message/feedback-report\r\n\r\n" + strings.Join(fields, "\r\n") + "\r\n\r\n" +
		"--cut\r\nContent-Type: message/rfc822\r\n\r\n" + message + "\r\n--cut--\r\n"
}

func tokenWith(node *daemontest.Node, scope string) daemontest.Client {
	return node.With(node.Add("tokens", `{"name":"partner","scope":"`+scope+`"}`).At("data.token"))
}

func TestComplaintsBehindPostfix(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		postfix, sink := behindPostfix(t, node)
		node.Add("badwords", lottery)
		node.Add("limits", `{"key":"ip","match":"`+providerIP+`","max":1,"window":"1h"}`)
		loop := postfix.Dial(t, testenv.Client{Addr: providerIP})

		report := arfReport("abuse", letter("lottery", "the lottery", "X-Emailing-ID: 137"), "Source-IP: 192.0.2.1")
		for range 3 {
			expect.Equal(t, "reply to a report, past the limit", loop.Send(provider, to(abuseDesk), report).Code, 250)
		}
		expect.Text(t, sink.Wait(t, 3)[0].Data, "Feedback-Type: abuse")
		expect.Equal(t, "reply to other mail", loop.Send(provider, to(abuseDesk), letter("a question", "hello")).Code, 250)
		expect.Equal(t, "other mail is charged", loop.Send(provider, to(abuseDesk), letter("another", "hello")).Code/100, 4)
		node.WaitFor("feedback?recognized_as=none", 1).Has("data.0.subject", `"a question"`)
		node.With("").Do(http.MethodGet, "/abuses?access_token="+node.Token, "").Expect(http.StatusOK).Has(
			"start", `"0"`, "limit", `"100"`, "total", `"1"`, "count", "", "data.0.ID", `"1"`, "data.0.recognized_as", `"arf"`,
			"data.0.feedback_type", `"abuse"`, "data.0.arf_version", `"1"`, "data.0.emailing", `"137"`, "data.0.subprofile", "null",
			"data.0.details", `"feedback-type: abuse\r\nuser-agent: Loop/1.0\r\nversion: 1\r\nsource-ip: 192.0.2.1"`)
		// The delivered copy, as an alias pipe would hand it in.
		node.Do(http.MethodPost, "/api/mail/feedback", sink.Messages()[0].Data).Expect(http.StatusOK).Has("data.duplicate", "true")

		smtp := postfix.Dial(t, testenv.Client{Addr: strangerIP})
		expect.Equal(t, "spam to the postmaster", smtp.Send(stranger, to("postmaster@example.com"), letter("lottery", "")).Code, 250)
		expect.Text(t, sink.Wait(t, 5)[4].Data, "X-Spam-Flag: YES")
		expect.Equal(t, "with a user as well", smtp.Send(stranger, to("postmaster@example.com", user), letter("lottery", "")).Code, 550)

		link := letter("sign in", "at https://login.phish.example/now")
		expect.Equal(t, "before the link is reported", smtp.Send(stranger, to(user), link).Code, 250)
		reportURLs(node.Client, "hxxps://login[.]phish[.]example/x").Has("hostnames.0.status", `"BANNED"`)
		expect.Equal(t, "after it", smtp.Send(stranger, to(user), link).Code, 550)
	})
}

func TestFeedbackOverTheAPI(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		database["feedback.max_unrecognized"], database["feedback.max_unrecognized_size"] = "2", "1KB"
		clock, node := &daemontest.Clock{}, daemontest.New(t, database)
		node.Now = clock.Now
		node.Start()

		header := "Received: from out.example.com (out.example.com [203.0.113.7]) by mx.example.net; Mon, 2 Mar 2026 09:00:00 +0000\r\n" +
			"Return-Path: <bounce=1@example.com>\r\nMessage-ID: <a=b@example.com>\r\n"
		var encoded bytes.Buffer
		w := quotedprintable.NewWriter(&encoded)
		if _, err := io.WriteString(w, header); err != nil || w.Close() != nil {
			t.Fatal("cannot encode the header")
		}
		plain := arfReport("abuse", header)
		quoted := strings.Replace(arfReport("abuse", encoded.String()), "message/rfc822", "text/rfc822-headers\r\nContent-Transfer-Encoding: quoted-printable", 1)
		for _, report := range []string{plain, quoted} {
			got := node.Get("feedback/"+node.Add("feedback", report).At("data.id")).Has(
				"data.source_ip", `"203.0.113.7"`, "data.original_mail_from", `"bounce=1@example.com"`, "data.message_id", `"a=b@example.com"`,
				"data.inferred", `["arrival_date","source_ip","original_mail_from"]`)
			expect.Equal(t, "evidence", got.At("data.evidence"), report)
		}
		node.Get("feedback?q=BOUNCE%3D1&recognized_as=ARF").Has("meta.total", "2")
		node.Do(http.MethodGet, "/api/mail/feedback?recognized_as=odd", "").Expect(http.StatusBadRequest)
		node.Do(http.MethodPost, "/api/mail/feedback", " \r\n").Expect(http.StatusBadRequest)

		broken := strings.Replace(arfReport("xarf", `{"xarf_version":"4.0`), "message/rfc822", "application/json; name=xarf.json", 1)
		kept := node.Add("feedback", broken).Has("data.recognized_as", `"none"`).At("data.id")
		expect.Equal(t, "a broken xarf.json", node.Get("feedback/"+kept).At("data.evidence"), broken)
		node.Add("feedback", letter("one", "short"))
		long := node.Add("feedback", letter("two", strings.Repeat("long ", 1000))).At("data.id")
		expect.Equal(t, "bytes kept of other mail", len(node.Get("feedback/"+long+"?raw=1").Body), 1024)
		node.Get("feedback?recognized=0").Has("meta.total", "2", "data.1.subject", `"one"`)

		partner := tokenWith(node, "report")
		own := partner.Add("feedback", arfReport("fraud", letter("x", "y"))).At("data.id")
		partner.Get("feedback/" + own)
		partner.Do(http.MethodGet, "/api/mail/feedback/1", "").Expect(http.StatusNotFound)
		partner.Do(http.MethodGet, "/api/mail/feedback", "").Expect(http.StatusForbidden)
		partner.Do(http.MethodDelete, "/api/mail/feedback/"+own, "").Expect(http.StatusForbidden)
		partner.Do(http.MethodGet, "/abuses", "").Expect(http.StatusBadRequest).Has("data", "")
		tokenWith(node, "read").Do(http.MethodPost, "/api/mail/feedback", plain).Expect(http.StatusForbidden)
		node.Do(http.MethodDelete, "/api/mail/feedback/"+own, "").Expect(http.StatusOK)
		node.Do(http.MethodGet, "/api/mail/feedback/"+own, "").Expect(http.StatusNotFound)

		node.Stop()
		clock.Advance(181 * 24 * time.Hour)
		node.Start()
		node.WaitFor("feedback", 2)
		node.Get("feedback/1").Has("data.evidence", "null", "data.source_ip", `"203.0.113.7"`)
	})
}

func TestAbuseFilters(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		clock, node := &daemontest.Clock{}, daemontest.New(t, database)
		node.Now = clock.Now
		node.Start()
		for i := range 3 {
			node.Add("feedback", arfReport("abuse", letter(fmt.Sprint(i), "")))
			clock.Advance(48 * time.Hour)
		}
		get := func(query string) daemontest.Reply { return node.Do(http.MethodGet, "/abuses?"+query, "") }
		second := get("").At("data.1.timestamp")
		day := second[:len(time.DateOnly)]
		for filter, total := range map[string]string{
			"timestamp==" + second: "1", "timestamp!=" + second: "2", "timestamp<>" + second: "2", "timestamp>" + second: "1", "timestamp<=" + second: "2",
			"timestamp>=" + day: "2", "timestamp=~" + day + "%": "1", "timestamp!~" + day + "%": "2", "id>1": "2", "ID < 10": "3", "id=~_": "3",
		} {
			expect.Equal(t, filter, get("fields[]="+url.QueryEscape(filter)).At("total"), total)
		}
		get("fields%5B0%5D=id%3E1&fields%5B1%5D=id%3C3").Has("total", `"1"`, "data.0.ID", `"2"`)
		get("start=1&limit=1").Has("total", `"3"`, "data.#", "1", "data.0.ID", `"2"`)
		get("limit=5000&total=false").Has("limit", `"1000"`, "total", "")
		node.Do(http.MethodGet, "/v2/publisher/abuses?start=2", "").Has("start", "2", "count", "1", "total", "3", "data.0.ID", `"3"`)
		for _, bad := range []string{"fields[]=", "fields[]=login==ann", "fields[]=id=1", "fields[]=id>one", "fields[]=timestamp>soon", "fields[]=timestamp>",
			"fields[]=timestamp=~2026%", "fields[]=id>1;x", "fields[]=id=~1'", "filter[]=id>1", "timestamp>=2026-01-01", "id=1", "start=-1", "limit=many", "access_token=wrong"} {
			if reply := get(bad); reply.Status != http.StatusBadRequest || reply.At("error.message") == "" {
				t.Errorf("%s: %d %s", bad, reply.Status, reply.Body)
			}
		}
	})
}

func TestFeedbackCommands(t *testing.T) {
	t.Parallel()
	node := daemontest.New(t, nil)
	first, second := arfReport("abuse", letter("one", "")), arfReport("not-spam", letter("two", ""))
	const fromLine = "From fbl@example.net Mon Mar  2 10:00:00 2026\n"
	mbox := writeFile(t, "mbox", fromLine+first+"\n"+fromLine+second+"\n"+fromLine+letter("three", ""))

	parsed := strings.Split(node.Run("", "feedback", "parse", "--json", mbox).Stdout, "\n")
	expect.Equal(t, "lines", len(parsed), 4)
	expect.Text(t, parsed[1], `{"file":"`+mbox+`#2","recognized_as":"arf","feedback_type":"not-spam"`)
	expect.Text(t, node.Run(first, "feedback", "parse").Stdout, "-: arf, abuse\n", "sender      "+stranger)

	expect.Equal(t, "a pipe", node.Run(fromLine+first, "feedback", "ingest").Stdout, "1 complaint stored, 0 already known, 0 kept for review\n")
	outcome := node.Run("", "feedback", "ingest", mbox+".missing", mbox)
	expect.Equal(t, "an mbox", outcome.Stdout, "1 complaint stored, 1 already known, 1 kept for review\n")
	expect.Equal(t, "exit code with a missing file", outcome.Code, 1)
	expect.Text(t, outcome.Stderr, "mbox.missing", "mbox#3: kept for review: no feedback part")
	node.Start()
	node.Get("feedback").Has("meta.total", "3", "data.0.received_by", `"command"`)

	down := daemontest.New(t, settings{"db": "mysql://mailkeep@" + testenv.FreeAddr(t) + "/mailkeep"})
	expect.Equal(t, "exit code without the database", down.Run(first, "feedback", "ingest").Code, 75)
	damaged := daemontest.New(t, nil)
	if err := os.WriteFile(filepath.Join(damaged.DataDir, "mailkeep.db"), []byte(first), 0o600); err != nil {
		t.Fatal(err)
	}
	expect.Equal(t, "exit code with a damaged database", damaged.Run(first, "feedback", "ingest").Code, 75)
}

func TestComplaintOutlastsAnOutageAndACrash(t *testing.T) {
	t.Parallel()
	server := testenv.StartMariaDB(t)
	node := daemontest.StartBinary(t, settings{"db": server.NewDatabase(t)})
	server.Kill()
	report := arfReport("abuse", letter("one", ""))
	expect.Equal(t, "answer", node.Send(milterclient.Client{IP: providerIP}, provider, to(abuseDesk), report).Action, milter.Accept)
	node.Do(http.MethodPost, "/api/mail/feedback", report).Expect(http.StatusServiceUnavailable)
	node.Kill()
	server.Start()
	node.Start()
	node.WaitFor("feedback", 1).Has("data.0.received_by", `"mail"`)
}

func TestReportIsDeferredIfItCannotBeStored(t *testing.T) {
	t.Parallel()
	large := strings.Repeat("more than the journal takes\r\n", 5000)
	for mode, want := range map[string]milter.Action{"enforce": milter.Defer, "observe": milter.Accept} {
		node := daemontest.Start(t, settings{"mode": mode, "journal.max_size": "64KB"})
		outside := milterclient.Client{IP: providerIP}
		expect.Equal(t, mode+": a report", node.Send(outside, provider, to(abuseDesk), arfReport("abuse", letter("one", large))).Action, want)
		expect.Equal(t, mode+": other mail", node.Send(outside, provider, to(abuseDesk), letter("two", large)).Action, milter.Accept)
		node.Send(milterclient.Client{IP: strangerIP, Login: "ann"}, user, to(abuseDesk), arfReport("abuse", letter("from a login", "")))
		node.Send(outside, provider, to("FBL@example.com"), arfReport("fraud", letter("three", "")))
		node.WaitFor("feedback?feedback_type=fraud", 1)
		node.Get("feedback").Has("meta.total", "1")
	}
}
