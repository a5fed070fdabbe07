package e2e

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

// peakMegabytes returns the most memory that a binary has had resident.
func peakMegabytes(t *testing.T, node *daemontest.Node) int {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", node.PID()))
	_, figure, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes int
	if err == nil {
		_, err = fmt.Sscan(figure, &kilobytes)
	}
	if err != nil {
		t.Fatal(err)
	}
	return kilobytes >> 10
}

func fortyMegabytesOf(line string) string { return strings.Repeat(line+"\r\n", 40<<20/(len(line)+2)) }

func withLargeAttachment() string {
	return letter("attachment", "--cut\r\nContent-Type: application/pdf\r\nContent-Transfer-Encoding: base64\r\n\r\n"+
		fortyMegabytesOf(strings.Repeat("QUJD", 19))+"--cut\r\n\r\nlottery\r\n--cut--", "Content-Type: multipart/mixed; boundary=cut")
}

// Each message ends in the badword, so none may pass with a part unread.
func TestLargeMessagesStayUnder300MB(t *testing.T) {
	t.Parallel()
	send := func(t *testing.T, node *daemontest.Node, message milterclient.Message) {
		session, err := milterclient.Dial(node.Milter, milterclient.Client{IP: strangerIP})
		if err != nil {
			t.Error(err)
			return
		}
		defer session.Close()
		result, err := session.SendParsed(milterclient.Envelope{From: stranger, To: to(user)}, message)
		if err != nil || result.Action != milter.Reject || !strings.Contains(result.Text, "local policy") {
			t.Errorf("got %+v, %v", result, err)
		}
	}
	atOnce := func(work func()) {
		var all sync.WaitGroup
		for range 8 {
			all.Go(work)
		}
		all.Wait()
	}
	for name, load := range map[string]func(*testing.T, *daemontest.Node){
		"text": func(t *testing.T, node *daemontest.Node) {
			send(t, node, milterclient.Parse([]byte(letter("text", fortyMegabytesOf("Sch\xf6ne Gr\xfc\xdfe, and the minutes of the meeting on the third floor")+"lottery",
				"Content-Type: text/plain; charset=iso-8859-1"))))
		},
		"HTML": func(t *testing.T, node *daemontest.Node) {
			send(t, node, milterclient.Parse([]byte(letter("HTML", fortyMegabytesOf(`<p>The <b>minutes</b> of the meeting &amp; <a href=3D"https://example.com/">more</a></p>`)+"lottery",
				"Content-Type: text/html", "Content-Transfer-Encoding: quoted-printable"))))
		},
		"eight attachments at once": func(t *testing.T, node *daemontest.Node) {
			message := milterclient.Parse([]byte(withLargeAttachment()))
			atOnce(func() { send(t, node, message) })
		},
		"eight requests at once": func(t *testing.T, node *daemontest.Node) {
			message := withLargeAttachment()
			atOnce(func() {
				node.For(t).Do(http.MethodPost, "/api/mail/check", message).Has("data.action", `"reject"`)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			node := daemontest.StartBinary(t, settings{"rules.starter": "true"})
			node.Add("badwords", lottery)
			load(t, node)
			peak := peakMegabytes(t, node)
			t.Logf("peak: %d MB", peak)
			expect.Equal(t, "peak under 300 MB", peak < 300, true)
		})
	}
}
