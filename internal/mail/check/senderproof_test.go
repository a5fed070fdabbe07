package check

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/dkim"
	"github.com/mailkeep/mailkeep/internal/mail/senderauth"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/spf"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestFailedProofsCountOnce(t *testing.T) {
	failing := func(result spf.Result, disposition senderauth.Disposition) *senderauth.Results {
		return &senderauth.Results{
			SPF: result, Disposition: disposition, DKIM: dkim.Fail, Signatures: []senderauth.Signature{{Outcome: dkim.Outcome{Result: dkim.Fail}}},
		}
	}
	everything := failing(spf.Fail, senderauth.Reject)
	for _, c := range []struct {
		auth   *senderauth.Results
		change model.Signal
		want   string
	}{
		{auth: everything, want: "dmarc_reject=6"},
		{auth: failing(spf.Fail, senderauth.Quarantine), want: "dmarc_quarantine=5"},
		{auth: failing(spf.Fail, senderauth.Deliver), want: "spf_fail=3"},
		{auth: failing(spf.SoftFail, senderauth.Deliver), want: "spf_softfail=1"},
		{auth: failing(spf.TempError, senderauth.Deliver), want: "dkim_fail=1"},
		{auth: &senderauth.Results{SPF: spf.PermError, DKIM: dkim.Policy}, want: ""},
		{everything, model.Signal{Name: signals.DKIMFail, Status: true, Score: 8}, "dkim_fail=8"},
		{everything, model.Signal{Name: signals.DMARCReject, Score: 6}, "spf_fail=3"},
		{everything, model.Signal{Name: signals.DMARCReject, Status: true, Shadow: true, Score: 6}, "spf_fail=3 dmarc_reject=0"},
	} {
		var stored []model.Signal
		for _, definition := range signals.All() {
			stored = append(stored, definition.Initial(true, false))
		}
		m := &Mail{Signals: signals.NewTable(append(stored, c.change))}
		var got []string
		for _, hit := range highest(m.Signals, proofFailures(m, c.auth)) {
			got = append(got, fmt.Sprint(hit.Name, "=", hit.Score))
		}
		expect.Equal(t, "hits", strings.Join(got, " "), c.want)
	}
}
