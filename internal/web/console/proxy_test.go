package console_test

import (
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestTheOverviewNamesAProxyFilter(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	smtp := testenv.StartPostfix(t, testenv.PostfixOptions{
		Milter: node.Milter, Settings: map[string]string{"smtpd_proxy_filter": testenv.StartSink(t).Addr},
	}).Dial(t, testenv.Client{})
	smtp.Send("sender@example.net", []string{"user@example.com"}, "Subject: hello\n\ntext\n")
	smtp.Close()

	admin := signIn(t, node, node.Token)
	testenv.Eventually(t, 30*time.Second, "the overview to name the setting", func() bool {
		return strings.Contains(admin.open("/").Body, "smtpd_proxy_filter")
	})
}
