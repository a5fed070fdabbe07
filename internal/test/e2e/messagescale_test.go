package e2e

import (
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// loggedMessages leaves nearly a whole block of rows outside the search index, which is the worst case.
const loggedMessages = 5_013_000

// BenchmarkMessageScale times the API over five million messages: make scale.
func BenchmarkMessageScale(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { timeMessageLog(b, settings{}) })
	b.Run("mariadb", func(b *testing.B) {
		server := testenv.StartMariaDB(b, "--innodb-buffer-pool-size=3G", "--innodb-log-file-size=1G")
		timeMessageLog(b, settings{"db": server.NewDatabase(b)})
	})
}

func timeMessageLog(b *testing.B, database settings) {
	b.Helper()
	node := daemontest.StartBinary(b, database)
	node.Stop()
	now := time.Now()
	fillMessageLog(b, openStore(b, node), now)
	node.Start()
	node.Get("messages").Has("meta.total", fmt.Sprint(loggedMessages))

	old := loggedMessage(70_770, now)
	for _, c := range [][2]string{
		{"first page", ""},
		{"middle page", "offset=2500000"},
		{"action and period", "action=reject&from_date=" + url.QueryEscape(model.At(now.AddDate(0, 0, -7)).String())},
		{"busy sender", "sender=hijacked@example.com"},
		{"quiet sender", "sender=sender77@host77.example"},
		{"busy recipient", "recipient=info@example.com"},
		{"busy login and busy recipient", "login=hijacked&recipient=info@example.com"},
		{"busy ip and quiet recipient", "ip=192.0.2.1&recipient=user35@example.com"},
		{"queue id", "queue_id=" + old.QueueID},
		{"message id", "message_id=" + old.MessageID},
		{"reference", "reference=" + old.Reference},
		{"q for a sender and a recipient", "q=hijacked@example.com+user35@example.com"},
		{"q for a busy login", "q=hijacked"},
		{"q for a login and an ip", "q=hijacked+192.0.2.1"},
		{"q for a queue id", "q=" + old.QueueID},
		{"q for a message id", "q=" + old.MessageID},
		{"q for a reference", "q=" + old.Reference},
		{"q for a domain", "q=host77.example"},
		{"q for a domain and a recipient", "q=host77.example+info@example.com"},
	} {
		if node.Get("messages?"+c[1]).At("meta.count") == "0" {
			b.Errorf("%s finds nothing", c[1])
		}
		expectQuick(b, node, c[0], "messages?"+c[1])
	}
	expectQuick(b, node, "q for nothing", "messages?q=nowhere")
}

// loggedMessage returns the nth of 13 days' mail. A fifth comes from one login, sender
// and client, a seventh goes to one recipient, and a ninth is refused.
func loggedMessage(n int, now time.Time) model.Message {
	scattered := uint64(n) * 0x9e3779b97f4a7c15
	m := model.Message{
		CreatedAt: model.At(now.Add(-time.Duration(loggedMessages-n) * 225 * time.Millisecond)), Action: model.Accept, Direction: model.Incoming,
		QueueID: fmt.Sprintf("%011X", scattered>>20), MessageID: fmt.Sprintf("%x@mx.example.net", scattered),
		IP: fmt.Sprintf("10.%d.%d.7", n%199, n%251), Sender: fmt.Sprintf("sender%d@host%d.example", n%49999, n%49999%4001),
		Recipients: []string{fmt.Sprintf("user%d@example.com", n%4999)},
	}
	if n%5 == 0 {
		m.Login, m.Sender, m.IP, m.Direction = "hijacked", "hijacked@example.com", "192.0.2.1", model.Internal
	}
	if m.HeaderFrom = m.Sender; n%7 == 0 {
		m.Recipients = []string{"info@example.com"}
	}
	if n%9 == 3 {
		m.Action, m.Blocked, m.Score, m.Type, m.Severity = model.Reject, true, 10, model.BadwordThreat, "high"
		m.Reference, m.Subject = fmt.Sprintf("%016X", scattered), fmt.Sprintf("A very special offer %d for you", n)
		m.Hits = []model.Hit{{Type: m.Type, RuleID: 1, Rule: "lottery", Place: "subject", Severity: "high", Score: 10}}
	}
	return m
}

func fillMessageLog(b *testing.B, db *store.Store, now time.Time) {
	b.Helper()
	terms := daemon.NewMessageLog(config.Config{Site: config.Site{Delimiter: "+"}}, db).Names.Terms
	var batch []store.NumberedMessage
	for n := 1; n <= loggedMessages; n++ {
		batch = append(batch, store.NumberedMessage{Run: "fill", Number: int64(n), Message: loggedMessage(n, now)})
		if len(batch) == 20_000 || n == loggedMessages {
			expect.NoError(b, db.Messages.Record(b.Context(), batch, terms))
			buildIndexes(b, db)
			batch = batch[:0]
		}
	}
}
