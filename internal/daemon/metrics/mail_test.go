package metrics

import (
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
)

func refusal() filter.Summary {
	return filter.Summary{Action: model.Reject, Threat: model.BadwordThreat, Scanned: true, ScanTime: time.Millisecond, Timeouts: 1}
}

func TestObserveAllocatesNothing(t *testing.T) {
	mail := NewMail()
	if n := testing.AllocsPerRun(100, func() { mail.Observe(refusal()) }); n != 0 {
		t.Errorf("%v allocations a message", n)
	}
}

func BenchmarkObserve(b *testing.B) {
	mail := NewMail()
	for b.Loop() {
		mail.Observe(refusal())
	}
}
