package testenv

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
)

// Queued returns the name of the queue that each message is in, by its id.
func (p *Postfix) Queued(tb testing.TB) map[string]string {
	tb.Helper()
	queued := map[string]string{}
	for line := range strings.Lines(p.Run(tb, "postqueue", "-j")) {
		var message struct {
			Queue string `json:"queue_name"`
			ID    string `json:"queue_id"`
		}
		if err := json.Unmarshal([]byte(line), &message); err != nil {
			tb.Fatal(err)
		}
		queued[message.ID] = message.Queue
	}
	return queued
}

// ReuseID gives a message on hold the id of one that has left, as Postfix may do by itself.
func (p *Postfix) ReuseID(tb testing.TB, onHold, earlier string) {
	tb.Helper()
	if err := os.Rename(p.path("queue/hold/"+onHold), p.path("queue/hold/"+earlier)); err != nil {
		tb.Fatal(err)
	}
}
