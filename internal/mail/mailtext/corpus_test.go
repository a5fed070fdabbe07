package mailtext

import (
	"os"
	"path/filepath"
	"testing"
)

// corpus returns the SpamAssassin public corpus, if CORPUS_DIR names the folder that holds
// its groups of .txt files.
func corpus(tb testing.TB) map[string][]byte {
	tb.Helper()
	dir := os.Getenv("CORPUS_DIR")
	if dir == "" {
		tb.Skip("CORPUS_DIR is not set")
	}
	names, err := filepath.Glob(filepath.Join(dir, "*", "*.txt"))
	if err != nil || len(names) == 0 {
		tb.Fatalf("no messages in %s: %v", dir, err)
	}
	messages := make(map[string][]byte)
	for _, name := range names {
		if messages[name], err = os.ReadFile(name); err != nil {
			tb.Fatal(err)
		}
	}
	return messages
}

func TestCorpusIsWithinLimits(t *testing.T) {
	for name, raw := range corpus(t) {
		m, err := Read(raw)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		checkInvariants(t, m)
	}
}

func BenchmarkCorpus(b *testing.B) {
	messages := corpus(b)
	b.ReportAllocs()
	for b.Loop() {
		for _, raw := range messages {
			if _, err := Read(raw); err != nil {
				b.Fatal(err)
			}
		}
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*len(messages)), "µs/message")
}
