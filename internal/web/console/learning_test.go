package console_test

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper/memqueue"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/sample"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestLearningPage(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, daemontest.Settings{"rules.starter": "true"})
	admin := signIn(t, node, node.Token)
	admin.upload("/rules/check", "pasted", sample.Spam(500)).lacks("Probability of spam")
	admin.upload("/rules/learning", "as", "spam", "pasted", " ").blames("pasted", "Paste some text")
	admin.upload("/rules/learning", "as", "spam", "file", sample.Mbox(sample.Spam, 120)).is(http.StatusSeeOther)
	admin.open("/rules/learning").shows("120 learned as spam", "silent until it has learned 100 more good")
	admin.upload("/rules/learning", "as", "good", "file", sample.Mbox(sample.Good, 120)).is(http.StatusSeeOther)
	admin.open("/rules/learning").shows("Spam caught", "Good mail tagged").lacks("silent")

	admin.upload("/rules/check", "pasted", sample.Spam(500)).shows("Would be tagged", "Probability of spam: 99", "What weighed most")
	admin.upload("/rules/check", "pasted", letter("casino "+markup, markup)).shows("casino", "Speaks for").isInert(node.URL)

	_, reader := newToken(node, "read")
	signIn(t, node, reader).open("/rules/learning").lacks("Learn as spam")
	_, learner := newToken(node, "learn")
	stranger(t, node).submit("/sign-in", "token", learner).is(http.StatusForbidden)
}

func TestTeachingFromAComplaint(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	admin := signIn(t, node, node.Token)
	header, _, _ := strings.Cut(sample.Spam(2), "\r\n\r\n")
	node.Add("feedback", report(sample.Spam(1)))
	node.Add("feedback", report(header))
	node.Get("learn").Has("data.spam", "0") // a stranger's report teaches nothing

	admin.open("/desk/complaints/1").shows("Learn as spam")
	admin.change("/desk/complaints/1/learn", "as", "spam").shows("1 learned as spam")
	node.Do(http.MethodPost, "/api/mail/learn?as=spam", sample.Spam(1)).Has("data.unchanged", "1") // it was the message, not the report

	admin.open("/desk/complaints/2").lacks("Learn as spam")
	admin.submit("/desk/complaints/2/learn", "as", "spam").is(http.StatusBadRequest).shows("nothing was taught")
}

func TestTeachingFromHeldMail(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(testenv.SocketDir(t), "queue")
	queue, stop, err := memqueue.Start(socket)
	expect.NoError(t, err)
	t.Cleanup(func() { expect.NoError(t, stop()) })
	node := daemontest.Start(t, daemontest.Settings{"queue.socket": socket, "score.quarantine": "5", "score.reject": "50"})
	node.Add("badwords", `{"word":"lottery","severity":"high"}`)
	const queueID = "4F2A91C0D3"
	message := letter("Our office lottery", "The draw is on Friday.")
	queue.Put(queuehelper.HoldQueue, queueID, time.Now(), message)
	envelope := milterclient.Envelope{From: "news@example.net", To: []string{"office@example.com"}, QueueID: queueID}
	_, err = milterclient.Send(node.Milter, milterclient.Client{IP: "192.0.2.9"}, envelope, []byte(message))
	expect.NoError(t, err)

	admin := signIn(t, node, node.Token)
	admin.awaits("/held/1", "Learn as good")
	admin.change("/held/1/learn", "as", "good").shows("1 learned as good")
	expect.Equal(t, "its queue", queue.Where(queueID), queuehelper.HoldQueue)
	admin.change("/held/1", "status", "released")
	admin.submit("/held/1/learn", "as", "spam").is(http.StatusBadRequest).shows("nothing was taught")
}
