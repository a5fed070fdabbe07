package milter_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

// A refusalRecorder is a recorder whose transactions observe refusals.
type refusalRecorder struct {
	recorder
	refusals chan milter.Refusal
}

type observingTransaction struct {
	milter.Transaction
	refusals chan milter.Refusal
}

func (r *refusalRecorder) Begin(e milter.Envelope) milter.Transaction {
	return observingTransaction{r.recorder.Begin(e), r.refusals}
}

func (t observingTransaction) RecipientRefused(r milter.Refusal) { t.refusals <- r }

func TestRecipientsThatPostfixRefuses(t *testing.T) {
	t.Parallel()
	for name, asked := range map[string]bool{"asked for": true, "by default": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			filter := &refusalRecorder{refusals: make(chan milter.Refusal, 10)}
			server := start(t, filter, milter.Options{ReportRefusals: asked})
			postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: server.addr, Settings: map[string]string{
				"relay_domains": "example.org", "relay_recipient_maps": "inline:{user@example.org=ok, blocked@example.org=ok}",
			}})
			to := []string{"Nobody@example.org(x)", "user@example.org", "a@example.net", "blocked@example.org"}
			result := postfix.Dial(t, testenv.Client{Addr: "192.0.2.9"}).Send(toUser.From, to, smallMail)
			for i, want := range []string{"5.1.1 ", "2.1.5 ", "5.7.1 <a@example.net>", "5.7.1 Blocked"} {
				if got := result.Recipients[i].Text; !strings.HasPrefix(got, want) {
					t.Errorf("%s was answered %q, want %q", to[i], got, want)
				}
			}
			if got := filter.take(t, 1)[0].Recipients; !slices.Equal(got, toUser.To) {
				t.Errorf("the accepted recipients are %q", got)
			}

			var got, want []milter.Refusal
			for len(filter.refusals) > 0 {
				got = append(got, <-filter.refusals)
			}
			if asked {
				want = []milter.Refusal{
					{"Nobody@example.org", "5.1.1", "Recipient address rejected: User unknown in relay recipient table"},
					{"a@example.net", "5.7.1", "Recipient address rejected: Access denied"},
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestExactHeadersAndChosenEdits(t *testing.T) {
	t.Parallel()
	const (
		spacing = "A:none\r\nB:  two \r\nC:\ttab\r\nD:\r\nE: \r\nF:\r\n folded\r\n\t twice\r\n"
		spaced  = "A: none\r\nB:  two \r\nC: \ttab\r\nD: \r\nE: \r\nF: \r\n folded\r\n\t twice\r\n"
		results = "Results: 1\r\nresults: 2\r\nReceived: 1\r\nRESULTS: 3\r\nReceived: 2\r\nResults: 4\r\nX-Old: 1\r\nX-Old: 2\r\n"
	)
	verdict := milter.Verdict{
		RemoveHeaders: []string{"X-Old"},
		RemoveInstances: []milter.HeaderInstance{
			{"Results", 1}, {"results", 3}, {"RESULTS", 1}, {"Results", 0}, {"Results", 5}, {"Received", 1}, {"x-old", 1},
		},
		PrependHeaders: []milter.Header{{"Results", "ours"}, {"X-Second", "a\r\nb"}},
		AddHeaders:     []milter.Header{{"X-Last", "z"}},
	}
	for _, c := range []struct {
		name, protocol string
		ask, exact     bool
		seen           string
	}{
		{"asked for", "6", true, true, spacing},
		{"by default", "6", false, false, spaced},
		{"not offered", "2", true, false, spaced},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			filter, sink := &recorder{judge: func(milter.Message) milter.Verdict { return verdict }}, testenv.StartSink(t)
			postfix := testenv.StartPostfix(t, testenv.PostfixOptions{
				Milter: start(t, filter, milter.Options{ExactHeaders: c.ask}).addr, Sink: sink,
				Settings: map[string]string{"milter_protocol": c.protocol, "local_header_rewrite_clients": ""},
			})
			postfix.Dial(t, testenv.Client{}).Send(toUser.From, toUser.To, spacing+results+"\r\ntext\r\n")

			if got := filter.take(t, 1)[0]; got.ExactHeaders != c.exact || string(got.Raw) != c.seen+results+"\r\ntext\r\n" {
				t.Errorf("the filter saw %q; exact: %t", got.Raw, got.ExactHeaders)
			}
			delivered := sink.Wait(t, 1)[0].Data
			if !strings.HasPrefix(delivered, "Results: ours\r\nX-Second: a  b\r\nReceived: from ") ||
				!strings.HasSuffix(delivered, spacing+"results: 2\r\nReceived: 2\r\nResults: 4\r\nX-Last: z\r\n\r\ntext\r\n") {
				t.Errorf("delivered %q", delivered)
			}
		})
	}
}

func TestContentIsTheSameWithAndWithoutReplies(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{})
	long := strings.Repeat("x", 60_000) // more than the read buffer holds
	message := mailFrom + packet('L', "A\x00\x00") + packet('L', "B\x00"+long+"\n c\x00") + packet('B', long) + packet('B', "end") + packet('E', "")
	everything := packet('O', "\x00\x00\x00\x06\x00\x00\x01\xff\x00\x1f\xff\xff")
	for negotiation, replies := range map[string]int{offer: 5, everything: 1} {
		output := finish(t, server.dialRaw(t, negotiation+message), packet('Q', ""))
		if got := string(filter.take(t, 1)[0].Raw); got != "A: \r\nB: "+long+"\r\n c\r\n\r\n"+long+"end" {
			t.Errorf("after %q the filter saw %d other bytes", negotiation, len(got))
		}
		if !strings.HasSuffix(output, strings.Repeat(proceed, replies)+packet('a', "")) {
			t.Errorf("after %q: got %q, want %d replies and a verdict", negotiation, output, replies)
		}
	}
}
