package e2e

import (
	"net/http"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestAMailboxIsOneHoweverItIsSpelled(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"site.domains": "example.com", "site.login_domain": "example.com", "complaints.throttle_after": "2"})
	node.Add("badwords", `{"word":"casino","score":5}`)
	sent := 0
	complain := func(login, recipient string) {
		result := node.Send(milterclient.Client{IP: strangerIP, Login: login}, "Ann+shop@example.com", to(recipient), letter("Hello", "casino"))
		sent++
		node.WaitFor("threats", sent)
		node.Add("feedback", "Content-Type: multipart/report; report-type=feedback-report; boundary=cut\r\n\r\n"+
			"--cut\r\nContent-Type: message/feedback-report\r\n\r\nFeedback-Type: abuse\r\nUser-Agent: Test\r\nVersion: 1\r\n\r\n"+
			"--cut\r\nContent-Type: message/rfc822\r\n\r\n"+filter.TraceHeader+": "+result.Header(filter.TraceHeader)+"\r\nSubject: Hello\r\n\r\nHello\r\n--cut--\r\n")
		node.WaitFor("feedback?login=ANN", sent)
	}
	complain("ann", "j.doe@gmail.com")
	complain("Ann@Example.com", "JDoe+x@googlemail.com")
	node.Get("throttles").Has("meta.total", "0") // both came from one person
	complain("ann", "other@gmail.com")
	node.WaitFor("throttles", 1)
	for _, login := range []string{"ann", "ANN@example.com"} {
		node.Get("threats?login="+login).Has("meta.total", "3")
		node.Get("feedback?login="+login).Has("meta.total", "3")
	}

	for _, address := range []string{"ann@example.com", "jdoe@gmail.com"} {
		node.Do(http.MethodGet, "/api/v1/gdpr/anonymize/"+address, "").Expect(http.StatusOK)
	}
	for _, endpoint := range []string{"threats", "feedback", "throttles"} {
		expect.NoText(t, node.Get(endpoint).Body, "ann@", "+shop", "j.doe", "JDoe", "jdoe")
	}
	node.Get("threats?sender=ann%2Bshop@example.com").Has("meta.total", "0")
	node.Get("threats?recipient=other@gmail.com").Has("meta.total", "1")
}
