package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/sample"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// unseen is the number of a made-up message that no test teaches.
const unseen = 10_000

func fillMaildir(t *testing.T, dir string, message func(int) string, count int) string {
	t.Helper()
	for _, folder := range []string{"cur", "new", "tmp"} {
		expect.NoError(t, os.MkdirAll(filepath.Join(dir, folder), 0o700))
	}
	for number := range count {
		expect.NoError(t, os.WriteFile(filepath.Join(dir, "cur", fmt.Sprintf("%d.mx:2,S", number)), []byte(message(number)), 0o600))
	}
	return dir
}

func teach(client daemontest.Client, as, message string) daemontest.Reply {
	return client.Do(http.MethodPost, "/api/mail/learn?as="+as, message, "Content-Type", "message/rfc822")
}

func teachBothKinds(node *daemontest.Node) {
	teach(node.Client, "spam", sample.Mbox(sample.Spam, 150)).Has("data.learned", "150")
	teach(node.Client, "good", sample.Mbox(sample.Good, 150)).Has("data.learned", "150")
}

func tagsUnseenSpam(node *daemontest.Node) bool {
	result := node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), sample.Spam(unseen))
	return strings.Contains(fmt.Sprint(result), "X-Spam-Flag")
}

func awaitClassifier(t *testing.T, node *daemontest.Node) {
	t.Helper()
	testenv.Eventually(t, faultPatience, "unseen spam to be tagged", func() bool { return tagsUnseenSpam(node) })
}

func TestTwoCommandsTeachTwoNodes(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, func(t *testing.T, start testenv.SQLStarter) {
		server := start(t)
		shared := settings{"db": server.NewDatabase(t), "rules.starter": "true"}
		a, b := daemontest.StartBinary(t, shared), daemontest.StartBinary(t, shared)
		expect.Equal(t, "tagged before it is taught", tagsUnseenSpam(a), false)

		inbox := fillMaildir(t, t.TempDir(), sample.Good, 150)
		junk := fillMaildir(t, filepath.Join(inbox, ".Junk"), sample.Spam, 150)
		expect.Text(t, a.Run("", "learn", "spam", junk).Stdout, "150 learned as spam", "silent until it has learned 100 more good")
		taught := a.Run("", "learn", "good", inbox)
		expect.Text(t, taught.Stdout, "150 learned as good, 0 moved", "held out")
		expect.Text(t, taught.Stderr, "Left out 150 messages")
		expect.Text(t, b.Run(sample.Spam(unseen), "check", "-").Stdout, "tag, score 5", "classifier", "probability of spam 99", "text: ")

		for _, node := range []*daemontest.Node{a, b} {
			awaitClassifier(t, node)
			postfix, sink := behindPostfix(t, node)
			session := postfix.Dial(t, testenv.Client{Addr: strangerIP})
			session.Send(stranger, to(user), sample.Good(unseen))
			expect.NoText(t, sink.Wait(t, 1)[0].Data, "X-Spam-Flag")
			session.Send(stranger, to(user), sample.Spam(unseen+1))
			expect.Text(t, sink.Wait(t, 2)[1].Data, "X-Spam-Flag: YES")
		}
		b.Get("learn").Has("data.spam", "150", "data.good", "150") // judging taught it nothing

		b.Stop()
		server.Kill()
		b.Start()
		expect.Equal(t, "tagged by a node that started in an outage", tagsUnseenSpam(b), true)
	})
}

func TestDamagedModelIsRebuilt(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"rules.starter": "true"})
	teachBothKinds(node)
	node.Get("learn").Has("data.trained", "true")
	node.Stop()
	expect.NoError(t, os.WriteFile(filepath.Join(node.DataDir, "classifier.copy"), []byte("rubbish"), 0o600))
	admin := storetest.NewAdmin(t, "", node.DataDir)
	admin.Exec("UPDATE classifier_model SET content = 'rubbish'")
	admin.Exec("UPDATE classifier_samples SET features = 'rubbish' WHERE id = 1")

	node.Start()
	awaitClassifier(t, node)
	expect.Text(t, node.Log(), "classifier.copy", "model in the database is damaged", "samples are damaged")
	node.Get("learn").Has("data.spam", "149", "data.good", "150")
	awaitReadiness(t, node, "")
}

func TestClassifierThatIsOffStillExplains(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	check := func() daemontest.Reply { return node.Do(http.MethodPost, "/api/mail/check", sample.Spam(unseen)) }
	check().Has("data.spam_probability", "null")
	teachBothKinds(node)
	expect.Text(t, check().Has("data.action", `"accept"`, "data.spam_words.#", "10").Raw("data.spam_probability"), "0.99")
	expect.Text(t, node.Run("", "learn", "status").Stdout, "signal classifier is off")
	node.Do(http.MethodPut, "/api/mail/signals/classifier", `{"status":1}`).Expect(http.StatusOK)
	check().Has("data.action", `"tag"`)
}

func TestLearnTokenDoesNothingElse(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	with := func(scope string) daemontest.Client {
		return node.With(node.Add("tokens", `{"name":"`+scope+`","scope":"`+scope+`"}`).At("data.token"))
	}
	learner := with("learn")
	teach(learner, "spam", sample.Spam(1)).Expect(http.StatusOK)
	learner.Get("learn").Has("data.spam", "1", "data.needs_spam", "99", "data.estimate", "null")
	for _, call := range []string{
		"GET /api/mail/threats", "GET /api/mail/feedback/1", "POST /api/mail/check", "POST /api/mail/tokens", "POST /api/mail/feedback",
		"GET /api/v1/tickets", "GET /api/v1/contacts", "POST /api/v1/incidents", "DELETE /api/mail/learn",
	} {
		method, path, _ := strings.Cut(call, " ")
		expect.Equal(t, call, learner.Do(method, path, "{}").Status, http.StatusForbidden)
	}
	teach(with("read"), "good", sample.Spam(1)).Expect(http.StatusForbidden)
	teach(with("report"), "good", sample.Spam(1)).Expect(http.StatusForbidden)
	expect.Text(t, teach(learner, "ham", sample.Spam(1)).Expect(http.StatusBadRequest).Body, "forget")
	expect.Text(t, teach(learner, "good", "").Expect(http.StatusBadRequest).Body, "empty")
}

func TestLearnNamesWhatItCannotRead(t *testing.T) {
	t.Parallel()
	node := daemontest.NewBinary(t, nil)
	outcome := node.Run("", "learn", "spam", "no-such-folder", writeFile(t, "one.eml", sample.Spam(1)), t.TempDir())
	expect.Equal(t, "exit code", outcome.Code, 1)
	expect.Text(t, outcome.Stdout, "1 learned as spam")
	expect.Text(t, outcome.Stderr, "no-such-folder", "no message in it")
	expect.Text(t, node.Run(sample.Spam(1), "learn", "forget", "--json").Stdout, `"forgotten":1`)
}

func TestLearnRefusesSlipsWithCurl(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	for cause, body := range map[string]string{
		"a form":         "--b\r\nContent-Disposition: form-data; name=\"f\"\r\n\r\n" + sample.Spam(1) + "\r\n--b--\r\n",
		"JSON":           `{"message": "Subject: hello"}`,
		"name of a file": "mail/one.eml",
		"message#3":      sample.Mbox(sample.Spam, 2) + "From a@example.com Mon Jan  5 10:00:00 2026\nTo: b@example.com\n\n",
	} {
		expect.Text(t, teach(node.Client, "spam", body).Expect(http.StatusBadRequest).Body, cause)
	}
	node.Get("learn").Has("data.spam", "0")
	teach(node.Client, "spam", "Text with no header.").Has("data.learned", "1")
}

func TestLearnTakesMaildirsAsTheyCome(t *testing.T) {
	t.Parallel()
	node, root := daemontest.NewBinary(t, nil), t.TempDir()
	// This copy has lost its empty folders.
	for name, content := range map[string]string{
		"cur/1:2,S": sample.Good(1), ".Archive/cur/2:2,S": sample.Good(2), ".Lists/new/3": sample.Good(3),
		"cur/4:2,ST": sample.Spam(1), ".Junk/cur/4:2,S": sample.Spam(1), ".Junk-E-Mail/cur/5:2,": sample.Spam(2),
		"dovecot-uidlist": "3 V17 N5\n1 :1\n",
	} {
		expect.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o700))
		expect.NoError(t, os.WriteFile(filepath.Join(root, name), []byte(content), 0o600))
	}
	junk := node.Run("", "learn", "spam", filepath.Join(root, ".Junk"))
	expect.NoText(t, junk.Stderr, "Warning")
	good := node.Run("", "learn", "ham", root)
	expect.Text(t, good.Stdout, "3 learned as good, 0 moved")
	expect.Text(t, good.Stderr, "Left out 3 messages")

	index := node.Run("", "learn", "spam", filepath.Join(root, "dovecot-uidlist"))
	expect.Text(t, index.Stdout, "0 learned")
	expect.Text(t, index.Stderr, "index")
	expect.Text(t, node.Run("", "learn", "spam", root).Stderr, "4 messages from other folders", "learn good")
}
