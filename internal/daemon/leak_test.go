package daemon_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"go.uber.org/goleak"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
)

func TestAStoppedNodeLeavesNoGoroutine(t *testing.T) {
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer receiver.Close()
	before := goleak.IgnoreCurrent()
	node := daemontest.Start(t, nil)
	node.Add("webhooks", `{"url":"`+receiver.URL+`"}`)
	node.Add("badwords", `{"word":"lottery","severity":"high"}`)
	node.Send(milterclient.Client{IP: "192.0.2.9"}, "sender@example.net", []string{"user@example.com"}, "Subject: lottery\r\n\r\n")
	node.WaitFor("deliveries?status=delivered", 3)
	node.Stop()
	goleak.VerifyNone(t, before)
}
