package e2e

import (
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const (
	heldPath = "/api/mail/held"
	release  = `{"status":"released"}`
)

// mailHost is a node with its Postfix and its queue-helper.
type mailHost struct {
	*daemontest.Node
	t          *testing.T
	postfix    *testenv.Postfix
	sink       *testenv.Sink
	stopHelper func()
}

// startMailHost starts one that quarantines from a score of 5, and refuses nothing.
func startMailHost(t *testing.T, more settings, postfix testenv.PostfixOptions) *mailHost {
	t.Helper()
	all := settings{"score.quarantine": "5", "score.reject": "off", "queue.socket": filepath.Join(testenv.SocketDir(t), "queue")}
	maps.Copy(all, more)
	h := &mailHost{Node: daemontest.New(t, all), t: t, sink: testenv.StartSink(t)}
	postfix.Milter, postfix.Sink = h.Milter, h.sink
	h.postfix = testenv.StartPostfix(t, postfix)
	if all["queue.socket"] != "" {
		h.startHelper()
	}
	h.Start()
	return h
}

func (h *mailHost) startHelper() {
	h.t.Helper()
	socket := h.Settings["queue.socket"]
	helper := exec.Command(daemontest.Binary(h.t), "queue-helper", "--socket", socket, "--postfix-config", h.postfix.ConfigDir())
	expect.NoError(h.t, helper.Start())
	h.stopHelper = sync.OnceFunc(func() {
		expect.NoError(h.t, helper.Process.Signal(syscall.SIGTERM))
		expect.NoError(h.t, helper.Wait())
	})
	h.t.Cleanup(h.stopHelper)
	testenv.Eventually(h.t, 30*time.Second, "queue-helper to listen", func() bool {
		conn, err := net.Dial("unix", socket)
		return err == nil && conn.Close() == nil
	})
}

// submit returns the queue id of a message that Postfix must take.
func (h *mailHost) submit(client testenv.Client, message string) string {
	h.t.Helper()
	session := h.postfix.Dial(h.t, client)
	defer session.Close()
	result := session.Send(stranger, to(user), message)
	expect.Equal(h.t, "the reply "+result.Text, result.Code, 250)
	return result.QueueID()
}

// quarantine has a message put on hold, and returns its queue id and its path in the API.
func (h *mailHost) quarantine(login, subject string) (queueID, path string) {
	h.t.Helper()
	queueID = h.submit(testenv.Client{Addr: strangerIP, Login: login}, letter(subject, "You have won the lottery."))
	return queueID, heldPath + "/" + h.WaitFor("held?queue_id="+queueID, 1).At("data.0.id")
}

func (h *mailHost) expectOnHold(ids ...string) {
	h.t.Helper()
	slices.Sort(ids)
	expect.Equal(h.t, "the hold queue", strings.Join(h.postfix.HoldQueue(), " "), strings.Join(ids, " "))
}

func TestHeldMailIsShownReleasedAndDeleted(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		h := startMailHost(t, database, testenv.PostfixOptions{})
		h.Add("badwords", lottery)
		wantedID, wanted := h.quarantine("ann", "Wanted")
		unwantedID, unwanted := h.quarantine("", "Unwanted")
		h.expectOnHold(wantedID, unwantedID)
		h.Get("held?login=ANN").Has("meta.total", "1", "data.0.queue_id", `"`+wantedID+`"`, "data.0.login", `"ann"`, "data.0.status", `"held"`, "data.0.commands", "null")

		reader := h.With(h.Add("tokens", `{"name":"reader","scope":"read"}`).At("data.token"))
		expect.NoText(t, reader.Do(http.MethodGet, wanted, "").Expect(http.StatusOK).Body, "You have won")
		reader.Do(http.MethodPut, wanted, release).Expect(http.StatusForbidden)
		reader.Do(http.MethodDelete, wanted, "").Expect(http.StatusForbidden)
		expect.Text(t, h.Do(http.MethodGet, wanted, "").At("data.content"), "Subject: Wanted", "You have won")
		for _, body := range []string{`{}`, `{"status":"held"}`, `{"status":"ALL"}`} {
			expect.Text(t, h.Do(http.MethodPut, wanted, body).Expect(http.StatusBadRequest).Body, "status")
		}
		h.Do(http.MethodPost, heldPath, `{"status":"deleted"}`).Expect(http.StatusBadRequest)
		h.Do(http.MethodPost, heldPath, `{"status":"deleted","login":" "}`).Expect(http.StatusBadRequest)
		h.Do(http.MethodDelete, heldPath+"/999", "").Expect(http.StatusNotFound)
		h.expectOnHold(wantedID, unwantedID)

		h.Do(http.MethodPut, wanted, release).Expect(http.StatusOK)
		h.Do(http.MethodDelete, unwanted, "").Expect(http.StatusOK)
		h.expectOnHold()
		expect.Text(t, h.sink.Wait(t, 1)[0].Data, "Subject: Wanted")
		expect.Text(t, h.Do(http.MethodPut, unwanted, release).Expect(http.StatusConflict).Body, "it was deleted")
		h.Get("held").Has("meta.total", "0")
		h.Get("held?status=all").Has("data.0.status", `"deleted"`, "data.1.status", `"released"`)
		h.Get("audit?object=held").Has("data.0.action", `"delete"`, "data.1.action", `"release"`, "data.2.action", `"show"`)
		expect.Equal(t, "messages delivered", len(h.sink.Messages()), 1)
	})
}

func TestHeldCommands(t *testing.T) {
	t.Parallel()
	h := startMailHost(t, nil, testenv.PostfixOptions{Settings: map[string]string{"enable_long_queue_ids": "yes"}})
	h.Add("badwords", lottery)
	first, _ := h.quarantine("ann", "First =?utf-8?q?=1B[2J?=")
	h.quarantine("bob", "Second")
	h.quarantine("bob", "Third")
	kept, _ := h.quarantine("bobby", "Fourth")
	socket, err := os.Stat(h.Settings["queue.socket"])
	expect.NoError(t, err)
	expect.Equal(t, "who may use the socket", socket.Mode().Perm(), 0o600)

	expect.Text(t, h.Run("", "held", "list").Stdout, first, "Second", "bobby")
	expect.Equal(t, "lines of JSON", strings.Count(h.Run("", "held", "list", "--login", "bob", "--json").Stdout, "\n"), 2)
	shown := h.Run("", "held", "show", first).Stdout
	expect.Text(t, shown, "You have won", "lottery")
	expect.NoText(t, shown, "\x1b")
	for _, args := range [][]string{{"delete"}, {"delete", "ALL"}, {"delete", ""}, {"delete", "--login", "nobody"}, {"delete", first, "--login", "ann"}} {
		expect.Equal(t, "the exit code of "+strings.Join(args, " "), h.Run("", append([]string{"held"}, args...)...).Code, 1)
	}

	// A command that does not know the socket asks the daemon, and one that does needs none.
	path := h.Settings["queue.socket"]
	h.Settings["queue.socket"] = ""
	expect.Text(t, h.Run("", "held", "delete", "--login", "bob").Stdout, "2 messages deleted")
	h.Settings["queue.socket"] = path
	h.Stop()
	expect.Text(t, h.Run("", "held", "release", first).Stdout, first+" is released")
	expect.Text(t, h.sink.Wait(t, 1)[0].Data, "Subject: First")
	h.expectOnHold(kept)
}

func TestHeldMailWithoutAHelperShowsTheCommands(t *testing.T) {
	t.Parallel()
	h := startMailHost(t, settings{"queue.socket": ""}, testenv.PostfixOptions{})
	h.Add("badwords", lottery)
	id, path := h.quarantine("", "Waiting")
	expect.Text(t, h.Do(http.MethodPut, path, release).Expect(http.StatusConflict).Body, "queue.socket", "postsuper -H "+id)
	expect.Text(t, h.Run("", "held", "list").Stdout, "postsuper -d "+id)
	refused := h.Run("", "held", "delete", id)
	expect.Equal(t, "the exit code", refused.Code, 1)
	expect.Text(t, refused.Stderr, "postsuper -d "+id)
	h.expectOnHold(id)

	for command := range strings.SplitSeq(h.Get("held").At("data.0.commands.release"), " && ") {
		words := strings.Fields(command)
		h.postfix.Run(t, words[0], words[1:]...)
	}
	expect.Text(t, h.sink.Wait(t, 1)[0].Data, "Subject: Waiting")
}

func TestAFailedActionLeavesTheMailHeld(t *testing.T) {
	t.Parallel()
	h := startMailHost(t, nil, testenv.PostfixOptions{})
	h.Add("badwords", lottery)
	h.stopHelper()
	id, path := h.quarantine("", "Patient")
	expect.Text(t, h.Do(http.MethodDelete, path, "").Expect(http.StatusServiceUnavailable).Body, "cannot reach queue-helper")
	expect.Text(t, h.Get("held").Has("data.0.status", `"held"`).At("data.0.last_error"), "cannot reach queue-helper")
	testenv.Eventually(t, 30*time.Second, "the health check to fail", func() bool {
		return strings.Contains(h.Do(http.MethodGet, "/readyz", "").Body, `"part":"queue"`)
	})
	h.expectOnHold(id)

	h.startHelper()
	h.Do(http.MethodPut, path, release).Expect(http.StatusOK)
	h.Do(http.MethodGet, path, "").Has("data.status", `"released"`, "data.last_error", `""`)
	h.sink.Wait(t, 1)
}

func TestALaterMessageWithTheSameIDIsLeftAlone(t *testing.T) {
	t.Parallel()
	h := startMailHost(t, nil, testenv.PostfixOptions{Settings: map[string]string{"header_checks": "regexp:{{/^Subject: Innocent/ HOLD}}"}})
	h.Add("badwords", lottery)
	seenID, seen := h.quarantine("", "Seen in the queue")
	h.Do(http.MethodGet, seen, "").Expect(http.StatusOK)
	h.stopHelper()
	unseenID, unseen := h.quarantine("", "Never seen there")
	time.Sleep(time.Second) // Postfix tells arrival times to the second
	for _, id := range []string{seenID, unseenID} {
		h.postfix.Run(t, "postsuper", "-d", id)
		h.postfix.ReuseID(t, h.submit(testenv.Client{Addr: strangerIP}, letter("Innocent", "Held by the postmaster.")), id)
	}
	h.startHelper()

	for _, path := range []string{seen, unseen} {
		expect.Text(t, h.Do(http.MethodDelete, path, "").Expect(http.StatusConflict).Body, "no longer in Postfix's queue")
		h.Do(http.MethodPut, path, release).Expect(http.StatusConflict)
		h.Do(http.MethodGet, path, "").Has("data.status", `"gone"`, "data.content", "null")
	}
	h.expectOnHold(seenID, unseenID)
}

func TestHeldMailIsForgottenErasedAndExpires(t *testing.T) {
	t.Parallel()
	h := startMailHost(t, settings{"queue.delete_after": "40d"}, testenv.PostfixOptions{})
	h.Add("badwords", lottery)
	byHand, _ := h.quarantine("", "Deleted by hand")
	id, _ := h.quarantine("ann@example.org", "From ann@example.org")
	h.postfix.Run(t, "postsuper", "-d", byHand)
	h.WaitFor("held?status=gone", 1)

	h.Do(http.MethodGet, "/api/v1/gdpr/anonymize/ann@example.org", "").Expect(http.StatusOK)
	expect.NoText(t, h.Get("held").Has("meta.total", "1").Body, "ann@example.org")

	var clock daemontest.Clock
	restartAfter := func(days time.Duration) {
		h.Stop()
		clock.Advance(days * 24 * time.Hour)
		h.Now = clock.Now
		h.Start()
	}
	// The record of mail that is still on hold outlasts the retention, even if the node was down for as long.
	restartAfter(31)
	h.WaitFor("held?status=all", 1).Has("data.0.status", `"held"`)
	h.expectOnHold(id)
	restartAfter(10)
	h.WaitFor("held?status=deleted", 1)
	h.expectOnHold()
}

func TestHeldMailOfAnotherNode(t *testing.T) {
	t.Parallel()
	shared := settings{"db": testenv.StartMariaDB(t).NewDatabase(t)}
	a := startMailHost(t, shared, testenv.PostfixOptions{})
	a.Add("badwords", lottery)
	b := startMailHost(t, shared, testenv.PostfixOptions{})
	_, wanted := b.quarantine("ann", "Wanted")
	a.quarantine("bob", "On a")
	b.quarantine("bob", "On b")
	strandedID, stranded := b.quarantine("", "Stranded")

	expect.Text(t, a.Do(http.MethodGet, wanted, "").At("data.content"), "Subject: Wanted")
	a.Do(http.MethodPut, wanted, release).Expect(http.StatusOK)
	expect.Text(t, b.sink.Wait(t, 1)[0].Data, "Subject: Wanted")
	a.Do(http.MethodPost, heldPath, `{"login":"bob","status":"deleted"}`).Expect(http.StatusOK).Has("data.messages", "2")
	a.expectOnHold()

	// What was reported as failed is not done later.
	b.Stop()
	expect.Text(t, a.Do(http.MethodDelete, stranded, "").Expect(http.StatusServiceUnavailable).Body, "does not answer")
	b.Start()
	expect.Text(t, a.Do(http.MethodGet, stranded, "").At("data.content"), "Subject: Stranded")
	b.expectOnHold(strandedID)
}
