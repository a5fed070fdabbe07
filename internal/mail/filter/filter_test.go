package filter

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/ratelimit"
	"github.com/mailkeep/mailkeep/rules"
)

const (
	user      = "user@example.com"
	abuseDesk = "abuse@example.com"
	blocked   = "spam@example.org"
	trustedIP = "198.51.100.1"
)

// fixture is a Filter, and its Recorder and Inbox. A mail with "REPORT" in it is a complaint.
type fixture struct {
	*Filter
	now       time.Time
	threats   []model.Threat
	sends     []model.Send
	events    []event.Event
	counted   []model.Action
	filed     int
	signalled int
	set       *liverules.Snapshot
	fileErr   error
}

func (f *fixture) Threat(t model.Threat) { f.threats = append(f.threats, t) }
func (f *fixture) Send(s model.Send)     { f.sends = append(f.sends, s) }
func (f *fixture) Event(e event.Event)   { f.events = append(f.events, e) }
func (f *fixture) Count(a model.Action)  { f.counted = append(f.counted, a) }
func (*fixture) Timeout(rules.Word)      {}
func (*fixture) Allowed(int64)           {}
func (f *fixture) Signalled(int64)       { f.signalled++ }

func (*fixture) ReadMail(raw []byte, _ string) (filing store.RawComplaint) {
	if filing.RecognizedAs = store.Unrecognized; strings.Contains(string(raw), "REPORT") {
		filing.RecognizedAs = "arf"
	}
	return filing
}

func (f *fixture) StoreComplaint(store.RawComplaint) error {
	if f.fileErr == nil {
		f.filed++
	}
	return f.fileErr
}

func newFixture(t *testing.T, limits ...model.Limit) *fixture {
	t.Helper()
	f, b := &fixture{now: time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)}, rules.NewBuilder()
	word := func(id int64, text string, score float64, shadow model.Flag) error {
		return b.AddWord(liverules.Word(store.Badword{ID: id, Word: text, ThreatType: model.BadwordThreat, Severity: "high", Score: &score, Shadow: shadow}))
	}
	now := func() time.Time { return f.now }
	limiter, err := ratelimit.New(ratelimit.Options{Now: now})
	err = errors.Join(err, word(1, "lottery", 10, false), word(2, "bargain", 5, false), word(3, "cheap", 2, false), word(4, "trial", 10, true),
		b.AddEntry(rules.Entry{ID: 1, Type: rules.Domain, Value: "example.org"}),
		b.AddEntry(rules.Entry{ID: 2, Type: rules.IP, Value: trustedIP, Allow: true, Trusted: true}))
	if err != nil {
		t.Fatal(err)
	}
	f.set = liverules.Only(b.Build())
	f.set.Quotas = sendlimit.NewTable(limits, nil)
	f.Filter = &Filter{
		Judge: NewJudge(config.Default()), Rules: func() *liverules.Snapshot { return f.set }, Limiter: limiter,
		Recorder: f, Inbox: f, Now: now, Log: slog.New(slog.DiscardHandler),
	}
	f.Judge.Config.Score.Quarantine = 7
	return f
}

func oneAnHour(key string) model.Limit {
	return model.Limit{ID: 1, Key: key, Match: sendlimit.Any, Count: "messages", Max: 1, Window: "1h", Seconds: 3600, Action: model.Defer, Status: true}
}

func (f *fixture) send(envelope Envelope, body string, recipients ...string) Verdict {
	transaction := f.Begin(context.Background(), envelope)
	for _, address := range recipients {
		transaction.Recipient(address)
	}
	return transaction.End(Message{Raw: []byte("X-App: shop\r\n\r\n" + body)})
}

func TestVerdicts(t *testing.T) {
	for name, c := range map[string]struct {
		envelope Envelope
		body, to string
		action   model.Action
		threats  int
	}{
		"clean":                   {Envelope{}, "hello", user, model.Accept, 0},
		"under every threshold":   {Envelope{}, "cheap, cheap, cheap", user, model.Accept, 1},
		"tagged":                  {Envelope{}, "bargain", user, model.Tag, 1},
		"held":                    {Envelope{}, "cheap bargain", user, model.Quarantine, 1},
		"refused":                 {Envelope{}, "lottery", user, model.Reject, 1},
		"a shadow word":           {Envelope{}, "trial", user, model.Accept, 1},
		"a blocked link":          {Envelope{}, "https://www.example.org/", user, model.Reject, 1},
		"a trusted client":        {Envelope{IP: netip.MustParseAddr(trustedIP)}, "lottery", user, model.Accept, 0},
		"to the postmaster":       {Envelope{From: blocked}, "lottery", "Postmaster@example.com", model.Tag, 1},
		"a login to a postmaster": {Envelope{Login: "ann"}, "lottery", "postmaster@example.com", model.Reject, 1},
	} {
		for mode, want := range map[string]model.Action{"enforce": c.action, "observe": model.Accept} {
			f := newFixture(t)
			f.Judge.Config.Mode = mode
			verdict := f.send(c.envelope, c.body, c.to)
			if verdict.Action != want || len(f.threats) != c.threats || !slices.Equal(f.counted, []model.Action{c.action}) {
				t.Fatalf("%s, %s: %+v, counted as %v, with %d threats", name, mode, verdict, f.counted, len(f.threats))
			}
			if c.threats > 0 && bool(f.threats[0].Blocked) != want.Refuses() {
				t.Errorf("%s, %s: %+v", name, mode, f.threats[0])
			}
			if want == model.Reject && verdict.Text != "Message refused by local policy, reference "+f.threats[0].Reference {
				t.Errorf("%s: the sender is told %q", name, verdict.Text)
			}
		}
	}
}

func TestALoginGetsATraceInPlaceOfAScore(t *testing.T) {
	f := newFixture(t)
	if got := f.send(Envelope{}, "bargain", user).AddHeaders; !slices.Equal(got, []Header{{ScoreHeader, "5"}, {SpamHeader, "YES"}}) {
		t.Errorf("a stranger's mail gets %v", got)
	}
	got := f.send(Envelope{Login: "Ann"}, "bargain", user)
	if len(f.sends) != 1 || f.sends[0].Login != "ann" || !slices.Equal(got.AddHeaders, []Header{{TraceHeader, f.sends[0].Trace}}) ||
		!slices.Equal(got.RemoveHeaders, []string{ScoreHeader, UIDHeader, TraceHeader}) {
		t.Errorf("a login's mail gets %+v, and is recorded as %+v", got, f.sends)
	}
}

func TestARefusedRecipientIsRecordedBeforeTheAnswer(t *testing.T) {
	f := newFixture(t)
	transaction := f.Begin(t.Context(), Envelope{From: blocked})
	for i := 1; i <= 15; i++ {
		verdict := transaction.Recipient(fmt.Sprintf("user%d@example.com", i))
		if len(f.threats) != min(i, refusalsRecordedAtOnce) || verdict.Action != model.Reject || !strings.HasSuffix(verdict.Text, f.threats[0].Reference) {
			t.Fatalf("recipient %d: %+v after %d records", i, verdict, len(f.threats))
		}
	}
	transaction.Abort()
	if last := f.threats[len(f.threats)-1]; last.Reference != f.threats[0].Reference || last.Revision != len(f.threats) || len(last.Refused) != 15 || len(f.counted) != 1 {
		t.Errorf("the last record is %+v, counted as %v", last, f.counted)
	}
}

func TestALimitIsAnnouncedOnceForEachKeyAndWindow(t *testing.T) {
	f := newFixture(t, oneAnHour(sendlimit.Login))
	for range 2 {
		for range 10 {
			f.send(Envelope{Login: "ann"}, "hello", user)
			f.send(Envelope{Login: "bob"}, "hello", user)
		}
		f.now = f.now.Add(time.Hour + time.Second)
	}
	var announced []string
	for _, e := range f.events {
		data := e.Data.(limitExceeded)
		announced = append(announced, fmt.Sprint(e.Name, " ", data.Value, " ", data.RetryAfter))
	}
	want := slices.Repeat([]string{"rate_limit_exceeded ann 3600", "rate_limit_exceeded bob 3600"}, 2)
	if !slices.Equal(announced, want) || len(f.sends) != 4 || len(f.threats) != 36 {
		t.Errorf("announced %q, with %d accepted and %d threats", announced, len(f.sends), len(f.threats))
	}
}

func TestAStrangerCannotUseUpAHeaderToken(t *testing.T) {
	for ip, want := range map[string]model.Action{"192.0.2.9": model.Accept, "127.0.0.1": model.Defer, trustedIP: model.Defer} {
		f, envelope := newFixture(t, oneAnHour("header:x-app")), Envelope{IP: netip.MustParseAddr(ip)}
		f.send(envelope, "hello", user)
		if got := f.send(envelope, "hello", user).Action; got != want {
			t.Errorf("the second mail from %s: %s, want %s", ip, got, want)
		}
	}
}

func TestMailToAFeedbackAddress(t *testing.T) {
	full := errors.New("the disk is full")
	for name, c := range map[string]struct {
		body    string
		to      []string
		fileErr error
		action  model.Action
		filed   int
	}{
		"a report that quotes spam":         {"REPORT lottery", []string{abuseDesk}, nil, model.Tag, 1},
		"the same, with another recipient":  {"REPORT lottery", []string{abuseDesk, user}, nil, model.Reject, 1},
		"spam with another recipient":       {"lottery", []string{abuseDesk, user}, nil, model.Reject, 0},
		"a report that cannot be stored":    {"REPORT", []string{abuseDesk}, full, model.Defer, 0},
		"other mail that cannot be stored":  {"hello", []string{abuseDesk}, full, model.Accept, 0},
		"a report to an address of no desk": {"REPORT", []string{user}, nil, model.Accept, 0},
	} {
		f := newFixture(t)
		f.fileErr = c.fileErr
		if got := f.send(Envelope{}, c.body, c.to...).Action; got != c.action || f.filed != c.filed {
			t.Errorf("%s: %s, with %d filed", name, got, f.filed)
		}
	}
}

func TestOnlyAReportIsSparedTheLimits(t *testing.T) {
	f, envelope := newFixture(t, oneAnHour(sendlimit.Sender)), Envelope{From: "fbl@example.net"}
	got := []model.Action{
		f.send(envelope, "hello", abuseDesk).Action, f.send(envelope, "REPORT", abuseDesk).Action,
		f.send(envelope, "hello", abuseDesk).Action, f.send(envelope, "REPORT", abuseDesk, user).Action,
	}
	if want := []model.Action{model.Accept, model.Accept, model.Defer, model.Defer}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMailPastALimitOnInputIsRefusedForEveryone(t *testing.T) {
	f := newFixture(t)
	transaction := f.Begin(t.Context(), Envelope{IP: netip.MustParseAddr(trustedIP)})
	transaction.Recipient(abuseDesk)
	verdict := transaction.End(Message{Raw: []byte("Subject: REPORT\r\n\r\n"), OverLimit: "message size limit"})
	if verdict.Action != model.Reject || verdict.Status != "3.4" || !strings.Contains(verdict.Text, "message size limit") || f.filed != 0 || f.threats[0].Subject != "REPORT" {
		t.Errorf("%+v, recorded as %+v", verdict, f.threats)
	}
}

func TestAFaultIsLoggedAndItsHeldMailRecorded(t *testing.T) {
	f := newFixture(t)
	var rows []model.Message
	var held []model.Held
	f.Messages = func(m model.Message) { rows = append(rows, m) }
	f.Held = func(h model.Held) { held = append(held, h) }
	f.Faulted(Envelope{IP: netip.MustParseAddr("192.0.2.9"), From: "a@example.net"}, "4F2A81C0B3", []string{user}, model.Quarantine)
	if len(rows) != 1 || len(held) != 1 || held[0].QueueID != "4F2A81C0B3" {
		t.Fatalf("logged %+v, and held %+v", rows, held)
	}
	m := rows[0]
	const want = "quarantine incoming 4F2A81C0B3 192.0.2.9 a@example.net user@example.com mail_fault"
	if got := fmt.Sprintln(m.Action, m.Direction, m.QueueID, m.IP, m.Sender, m.Recipients[0], m.Type); got != want+"\n" {
		t.Errorf("logged %q, want %q", got, want)
	}
}
