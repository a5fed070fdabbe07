package backtest_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/backtest"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/maillog"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// BenchmarkMillionLines reads and replays 200,000 messages of 2,000 logins.
func BenchmarkMillionLines(b *testing.B) {
	const messages = 200_000
	const lines = `%[1]s mx postfix/submission/smtpd[7]: connect from unknown[198.51.100.7]
%[1]s mx postfix/submission/smtpd[7]: %[2]X: client=unknown[198.51.100.7], sasl_method=PLAIN, sasl_username=u%[3]d@example.com
%[1]s mx postfix/qmgr[8]: %[2]X: from=<u%[3]d@example.com>, size=2311, nrcpt=1 (queue active)
%[1]s mx postfix/smtp[9]: %[2]X: to=<r%[4]d@example.net>, relay=mx.example.net[192.0.2.1]:25, delay=0.5, delays=0.1/0/0.2/0.2, dsn=2.0.0, status=sent (250 Ok)
%[1]s mx postfix/qmgr[8]: %[2]X: removed
`
	var text bytes.Buffer
	random, at := rand.New(rand.NewPCG(1, 1)), time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	for i := range messages {
		at = at.Add(10 * time.Second)
		fmt.Fprintf(&text, lines, at.Format(time.Stamp), 1<<36+i, random.IntN(2000), random.IntN(500))
	}
	var settings []model.Signal
	for _, signal := range signals.All() {
		settings = append(settings, signal.Initial(true, false))
	}
	limit := model.Limit{Key: model.LoginKey, Match: sendlimit.Any, Count: model.Recipients, Max: 300, Window: "1h", Seconds: 3600}
	rules := conduct.Rules{Signals: signals.NewTable(settings), Limits: sendlimit.NewTable([]model.Limit{limit}, nil), Site: site.New(config.Site{})}

	for b.Loop() {
		file := maillog.File{Content: bytes.NewReader(text.Bytes()), Written: at}
		log, err := maillog.Read(b.Context(), []maillog.File{file}, maillog.Options{Site: rules.Site, Zone: time.UTC})
		expect.NoError(b, err)
		replay, err := backtest.NewReplay(rules, conduct.New())
		expect.NoError(b, err)
		for _, event := range log.Events {
			replay.Add(b.Context(), event)
		}
		expect.Equal(b, "messages", replay.Messages, messages)
	}
}
