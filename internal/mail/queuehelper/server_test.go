package queuehelper

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// stuckQueue has one message on hold, and moves nothing.
type stuckQueue struct {
	failure error
	calls   chan string
}

var stuck = State{Message{ID: "4F2A91C0D3", Arrival: 1000, Size: 200}, HoldQueue}

func (q stuckQueue) List(_ context.Context, visit func(State)) error {
	q.calls <- "list"
	visit(stuck)
	visit(State{Message{ID: "0000AAAA11"}, HoldQueue})
	return nil
}

func (q stuckQueue) Read(_ context.Context, _ string, limit int64) ([]byte, error) {
	return make([]byte, limit), nil
}

func (q stuckQueue) Apply(context.Context, Verb, []string) error {
	q.calls <- "apply"
	return q.failure
}

func serve(t *testing.T, queue Queue) Client {
	t.Helper()
	listener, err := net.Listen("unix", filepath.Join(testenv.SocketDir(t), "queue"))
	expect.NoError(t, err)
	ended := make(chan error)
	go func() { ended <- Serve(t.Context(), listener, queue, slog.New(slog.DiscardHandler)) }()
	t.Cleanup(func() { expect.NoError(t, <-ended) })
	return Client{Socket: listener.Addr().String()}
}

func TestBadRequestsNeverReachTheQueue(t *testing.T) {
	queue := stuckQueue{calls: make(chan string, 100)}
	client := serve(t, queue)
	for _, id := range []string{"ALL", "-", "", "-d ALL", "-cAAAAAA", "4F2A91C0D3\nALL", "4F2A91C0D3\n", "../hold/4F2A91", "4F2A91 hold", strings.Repeat("A", 33)} {
		_, err := client.Ask(t.Context(), Delete, []Message{stuck.Message, {ID: id}})
		if err == nil || !strings.Contains(err.Error(), "is no queue id") {
			t.Errorf("the id %q gave %v", id, err)
		}
	}
	for text, want := range map[string]string{
		`{"verb":"requeue","messages":[{"id":"4F2A91C0D3"}]}`: "is no verb",
		`{"verb":"delete"}`: "not 0",
		`{"verb":"delete","messages":[{"id":"4F2A91C0D3"}],"config":"etc"}`: "unknown field",
		`{"verb":"show","messages":[{"id":"4F2A91C0D3"},{"id":"4F2A91"}]}`:  "one message",
		"delete ALL\n": "not a JSON object",
		`{"verb":"` + strings.Repeat("a", maxRequestSize-9): "not a JSON object",
	} {
		conn, err := client.dial(t.Context())
		expect.NoError(t, err)
		_, err = conn.Write([]byte(text))
		expect.NoError(t, err)
		var reply Reply
		expect.NoError(t, errors.Join(json.NewDecoder(conn).Decode(&reply), conn.Close()))
		expect.Text(t, reply.Error, want)
	}
	expect.Equal(t, "calls of the queue", len(queue.calls), 0)
}

func TestOnlyTheNamedMessageIsTouched(t *testing.T) {
	queue := stuckQueue{calls: make(chan string, 100)}
	client := serve(t, queue)
	for _, other := range []Message{{stuck.ID, 999, 200}, {stuck.ID, 1000, 201}, {ID: stuck.ID}} {
		for _, verb := range []Verb{Show, Release, Delete} {
			reply, err := client.Ask(t.Context(), verb, []Message{other})
			expect.NoError(t, err)
			expect.Equal(t, "what was done or shown", len(reply.Done)+len(reply.Content), 0)
			expect.Equal(t, "messages told of", len(reply.Found), 1)
		}
	}
	for len(queue.calls) > 0 {
		expect.Equal(t, "a call", <-queue.calls, "list")
	}
	reply, err := client.Ask(t.Context(), Show, []Message{stuck.Message})
	expect.NoError(t, err)
	expect.Equal(t, "a long message is cut, and says so", len(reply.Content) == MaxContent && reply.Truncated, true)
}

func TestWhatHadNoEffectIsNotDone(t *testing.T) {
	for _, failure := range []error{nil, errors.New("the disk is read-only")} {
		client := serve(t, stuckQueue{failure: failure, calls: make(chan string, 100)})
		for _, verb := range []Verb{Release, Delete} {
			reply, err := client.Ask(t.Context(), verb, []Message{stuck.Message})
			expect.Equal(t, "messages done", len(reply.Done), 0)
			expect.Equal(t, "whether the cause is told", err != nil && strings.Contains(err.Error(), "read-only"), failure != nil)
		}
	}
}

func FuzzRequest(f *testing.F) {
	f.Add([]byte(`{"verb":"delete","messages":[{"id":"4F2A91C0D3","arrival":1,"size":2},{"id":"ALL"}]}`))
	f.Add([]byte(`{"verb":"hold","messages":[{"id":"4dZx3K1q9Bz7Lm2"}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		req, err := readRequest(bytes.NewReader(data))
		for _, m := range req.Messages {
			isUnsafe := m.ID == "" || m.ID == "ALL" || strings.ContainsFunc(m.ID, func(r rune) bool { return r < '0' || r > 'z' })
			if err == nil && isUnsafe {
				t.Errorf("the id %q passed", m.ID)
			}
		}
	})
}
