package console_test

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper/memqueue"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestHeldMailPages(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(testenv.SocketDir(t), "queue")
	queue, stopHelper, err := memqueue.Start(socket)
	expect.NoError(t, err)
	defer func() { expect.NoError(t, stopHelper()) }()
	node := daemontest.Start(t, daemontest.Settings{"queue.socket": socket, "score.quarantine": "5", "score.reject": "off"})
	admin := signIn(t, node, node.Token)
	admin.open("/held").shows("No mail is on hold")

	node.Add("badwords", `{"word":"lottery","score":6}`)
	message := letter(markup, "You have won the lottery. "+markup)
	ids := []string{"AAAAA1", "AAAAA2", "AAAAA3", "AAAAA4"}
	for i, login := range []string{"ann", "bob", "bob", "cy"} {
		queue.Put("hold", ids[i], time.Now(), message)
		envelope := milterclient.Envelope{From: "sales@example.com", To: []string{"reader@example.net"}, QueueID: ids[i]}
		_, err := milterclient.Send(node.Milter, milterclient.Client{IP: "192.0.2.20", Login: login}, envelope, []byte(message))
		expect.NoError(t, err)
	}
	node.WaitFor("held", 4)
	expect.Equal(t, "rows", admin.open("/held").lacks("Delete all").rows(), 4)
	for _, image := range admin.open("/held/1").shows("You have won", markup).elements("img") {
		expect.NoText(t, attribute(image, "src"), "evil.example")
	}
	_, token := newToken(node, "read")
	reader := signIn(t, node, token)
	reader.open("/held/1").shows("Only an admin").lacks("You have won")
	reader.submit("/held/1", "status", "deleted").is(http.StatusForbidden)

	admin.change("/held/1", "status", "released").shows("Released the message AAAAA1")
	admin.open("/held?login=bob").shows("Delete all 2")
	admin.change("/held", "login", "bob", "program", "", "ip", "", "status", "deleted").shows("Deleted 2 messages")
	expect.NoError(t, stopHelper())
	admin.submit("/held/4", "status", "deleted").is(http.StatusConflict).shows("cannot reach queue-helper")
	admin.open("/held/4").shows("On hold", "postsuper -d AAAAA4")
	for i, id := range ids {
		ids[i] = queue.Where(id)
	}
	expect.Equal(t, "the queues", strings.Join(ids, ","), "deferred,,,hold")
}
