package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// BenchmarkCorpusBehindPostfix sends the public corpus in CORPUS_DIR through
// Postfix into the binary on MariaDB. It fails if a message is deferred, or if
// stats disagrees with what the SMTP clients saw. Run it with -benchtime 1x.
func BenchmarkCorpusBehindPostfix(b *testing.B) {
	files, _ := filepath.Glob(filepath.Join(os.Getenv("CORPUS_DIR"), "*-[12]", "*.txt"))
	if len(files) == 0 {
		b.Skip("CORPUS_DIR does not name the public corpus")
	}
	node := daemontest.StartBinary(b, settings{"db": testenv.StartMariaDB(b).NewDatabase(b), "rules.starter": "true"})
	for _, word := range []string{"herbal viagra", "mortgage rates", "multi-level marketing"} {
		node.Add("badwords", `{"word":"`+word+`","severity":"high"}`)
	}
	node.Add("blocklist", `{"entry":"d7.example","type":"domain"}`)
	postfix := testenv.StartPostfix(b, testenv.PostfixOptions{Milter: node.Milter})

	replies := map[int]int{}
	for b.Loop() {
		sendFiles(b, postfix, files, replies)
	}
	node.WaitFor("threats?blocked=1", replies[550])
	stats := node.Get("stats").Has("data.blocked_emails_24h", strconv.Itoa(replies[550]))
	if replies[250]+replies[550] != b.N*len(files) {
		b.Errorf("replies other than 250 and 550: %v", replies)
	}
	b.Logf("%d messages; replies by code: %v; stats: %s", len(files), replies, stats.Raw("data"))
}

func sendFiles(b *testing.B, postfix *testenv.Postfix, files []string, replies map[int]int) {
	b.Helper()
	const connections = 4
	var mu sync.Mutex
	var clients sync.WaitGroup
	for first := range connections {
		clients.Go(func() {
			smtp, err := postfix.Connect(testenv.Client{Addr: strangerIP})
			for i := first; i < len(files) && err == nil; i += connections {
				var raw []byte
				if raw, err = os.ReadFile(files[i]); err != nil {
					break
				}
				message := string(raw)
				if strings.HasPrefix(message, "From ") {
					_, message, _ = strings.Cut(message, "\n")
				}
				var result testenv.Result
				result, err = smtp.Send(fmt.Sprintf("s@d%d.example", i%500), to(user), message)
				mu.Lock()
				replies[result.Code]++
				mu.Unlock()
			}
			if err != nil {
				b.Error(err)
				return
			}
			smtp.Close()
		})
	}
	clients.Wait()
}
