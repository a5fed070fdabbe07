package console_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestAMailIsMissing(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	node.Add("badwords", `{"word":"lottery","severity":"high"}`)
	receive(node, letter("Private", "Hello"))
	node.Send(milterclient.Client{IP: "192.0.2.9"}, "news@example.net", []string{"ann@example.com"}, letter("Good news", "lottery"))
	node.WaitFor("messages", 2)

	find := func(text string) string {
		return admin.get("/find?q=" + url.QueryEscape(text)).is(http.StatusSeeOther).Header.Get("Location")
	}
	admin.open(find("news@example.net office@example.com")).shows("Accepted", "It meets no rule.", "Postfix took it from there").lacks("Private")
	admin.open(find("ann@example.com news@example.net")).shows("Good news", "Refused")
	expect.Equal(t, "rows of the sender", admin.open(find("news@example.net")).rows(), 2)
	admin.open(find("news@example.net bob@example.com")).shows("Nothing matches", "stands only in Postfix’s log")
	admin.open("/messages/2").shows("Good news", "Where it came from")
}

func TestTheQueueIDOfAPastedLogLineDecides(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	for _, queueID := range []string{"4A1B2C3D4E", "5F6A7B8C9D"} {
		envelope := milterclient.Envelope{From: "news@example.net", To: []string{"ann@example.com"}, QueueID: queueID}
		_, err := milterclient.Send(node.Milter, milterclient.Client{IP: "192.0.2.9"}, envelope, []byte(letter("Hello", "Hello")))
		expect.NoError(t, err)
	}
	node.WaitFor("messages", 2)
	line := "Dec 24 10:00:00 mx postfix/cleanup[77]: 4A1B2C3D4E: milter-hold: END-OF-MESSAGE from x[192.0.2.9]: " +
		"milter triggers HOLD action; from=<news@example.net> to=<ann@example.com> proto=ESMTP helo=<x>"
	admin.open(admin.get("/find?q=" + url.QueryEscape(line)).Header.Get("Location")).shows("Queue ID4A1B2C3D4E").lacks("5F6A7B8C9D")
}
