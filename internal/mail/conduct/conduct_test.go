package conduct

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

var (
	ann   = model.Sender{Key: model.LoginKey, Value: "ann@example.com"}
	start = time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)
)

func defaults() Rules {
	var stored []model.Signal
	for _, d := range signals.All() {
		stored = append(stored, d.Initial(true, false))
	}
	return Rules{
		Signals: signals.NewTable(stored), Limits: sendlimit.NewTable(nil, nil),
		Site:           site.New(config.Site{Domains: []string{"example.com"}, Delimiter: "+"}),
		SharedNetworks: []netip.Prefix{netip.MustParsePrefix("32.0.0.0/4")},
	}
}

// A story is what one sender does, and what comes of it.
type story struct {
	*testing.T
	*Engine
	rules    Rules
	sender   model.Sender
	now      time.Time
	client   string
	observed bool

	invented   int // addresses so far
	reached    int // recipients whose mail was taken
	unhindered int // those of them before the first alarm
	alarms     []Alarm
}

func newStory(t *testing.T) *story {
	return &story{T: t, Engine: New(), rules: defaults(), sender: ann, now: start, client: "192.0.2.1"}
}

func (s *story) strangers(n int) (addresses []string) {
	for range n {
		s.invented++
		addresses = append(addresses, fmt.Sprintf("person%d@example.net", s.invented))
	}
	return addresses
}

func (s *story) mail(to []string) Mail {
	return Mail{Sender: s.sender, At: s.now, Client: netip.MustParseAddr(s.client), Recipients: to, Observed: s.observed}
}

func (s *story) wait(d time.Duration) { s.now = s.now.Add(d) }

// send does what the filter does, and reports whether the message is taken.
func (s *story) send(to ...string) bool {
	if _, _, stopped := s.Stopped(s.sender, s.now); stopped {
		return false
	}
	alarms := s.Send(s.Context(), s.rules, s.mail(to))
	s.alarms = append(s.alarms, alarms...)
	if slices.ContainsFunc(alarms, Alarm.Stops) {
		return false
	}
	if s.reached += len(to); len(s.alarms) == 0 {
		s.unhindered = s.reached
	}
	return true
}

// spread writes to n strangers one by one within a time, and returns how many it reached.
func (s *story) spread(n int, within time.Duration) int {
	before := s.reached
	for _, to := range s.strangers(n) {
		s.send(to)
		s.wait(within / time.Duration(n))
	}
	return s.reached - before
}

func (s *story) bounce(to ...string) { s.alarms = append(s.alarms, s.Unknown(s.rules, s.mail(to))...) }
func (s *story) refuse()             { s.alarms = append(s.alarms, s.Refused(s.rules, s.mail(nil))...) }

func (s *story) set(name string, edit func(*model.Signal)) {
	signal := s.rules.Signals[name]
	edit(&signal)
	s.rules.Signals[name] = signal
}

func (s *story) limit(l model.Limit) {
	l.Directions = model.DirectionsOf(model.AllDirections()...)
	s.rules.Limits = sendlimit.NewTable([]model.Limit{l}, nil)
}

func burst(s *story) { s.spread(300, time.Minute) }

func slowRun(recipients int, clientFormat string) func(*story) {
	return func(s *story) {
		for i := range 30 {
			s.client = fmt.Sprintf(clientFormat, 50+i)
			s.send(s.strangers(recipients)...)
			s.wait(5 * time.Minute)
		}
	}
}

func oldList(gap time.Duration) func(*story) {
	return func(s *story) {
		for i, to := range s.strangers(100) {
			if s.send(to) && i%2 == 0 {
				s.bounce(to)
			}
			s.wait(gap)
		}
	}
}

func TestThievesAreStoppedWithinSixtyRecipients(t *testing.T) {
	bcc := func(n int) func(*story) {
		return func(s *story) {
			for range 5 {
				s.send(s.strangers(n)...)
			}
		}
	}
	as := func(sender model.Sender) func(*story) { return func(s *story) { s.sender = sender; burst(s) } }
	for _, c := range []struct {
		name, signal string
		play         func(*story)
	}{
		{"a burst", signals.NewRecipients, burst},
		{"lists of 25", signals.NewRecipients, bcc(25)},
		{"lists of 45", signals.NewRecipients, bcc(45)},
		{"lists of 200", signals.NewRecipients, bcc(200)},
		{"a script", signals.NewRecipients, as(model.Sender{Key: model.ProgramKey, Value: "33"})},
		{"a client of ours", signals.NewRecipients, as(model.Sender{Key: model.IPKey, Value: "10.0.0.7"})},
		{"a burst from a shared network", signals.NewRecipients, func(s *story) { s.client = "35.1.1.1"; burst(s) }},
		{"a slow run", signals.ManyNetworks, slowRun(1, "%d.7.7.7")},
		{"a slow run to four at a time", signals.ManyNetworks, slowRun(4, "60.%d.7.7")},
		{"a slow run to ten at a time", signals.NewRecipients, slowRun(10, "%d.7.7.7")},
		{"a slow run over IPv6", signals.ManyNetworks, slowRun(1, "2a02:%d::1")},
		{"a slow run within one range, to one person", signals.ManyNetworks, func(s *story) {
			for i := range 64 {
				s.client = fmt.Sprintf("60.%d.7.7", i)
				s.send("bob@example.net")
				s.wait(5 * time.Minute)
			}
		}},
		{"an old list", signals.UnknownRecipients, oldList(2 * time.Minute)},
		{"an old list, slowly", signals.UnknownRecipients, oldList(20 * time.Minute)},
		{"spam that the rules refuse", signals.RefusedContent, func(s *story) {
			for range 11 {
				s.refuse()
			}
		}},
		{"a limit for the whole domain", signals.NewRecipients, func(s *story) {
			s.limit(model.Limit{Key: "login", Match: "*@example.com", Max: 500})
			burst(s)
		}},
		{"after months of ordinary mail", signals.NewRecipients, func(s *story) {
			for range 100 {
				s.spread(8, 2*time.Hour)
				s.wait(22 * time.Hour)
			}
			s.reached = 0
			burst(s)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newStory(t)
			c.play(s)
			if len(s.alarms) == 0 || s.alarms[0].Signal != c.signal {
				t.Fatalf("alarms: %+v, want %s", s.alarms, c.signal)
			}
			if s.unhindered > 60 || !s.alarms[0].Stops() {
				t.Errorf("%d recipients were reached before %+v", s.unhindered, s.alarms[0])
			}
		})
	}
}

func TestHonestSendersAreNeverStopped(t *testing.T) {
	phone := func(format string) func(*story) {
		return func(s *story) {
			for i := range 200 {
				s.client = fmt.Sprintf(format, 64+i%64, i)
				s.spread(1, 3*time.Minute)
			}
		}
	}
	roaming := func(format string) func(*story) {
		return func(s *story) {
			friends := s.strangers(8)
			for i := range 200 {
				s.client = fmt.Sprintf(format, 192+i%32)
				s.send(friends[i%len(friends)])
				s.wait(5 * time.Minute)
			}
		}
	}
	shop := func(first, weekly float64) func(*story) {
		return func(s *story) {
			random := rand.New(rand.NewPCG(1, 2))
			for orders := first; orders < 600; orders *= weekly {
				for range 7 {
					s.spread(int(orders*(0.9+0.2*random.Float64())), time.Hour)
					s.wait(23 * time.Hour)
				}
			}
		}
	}
	everything := func(s *story) { burst(s); slowRun(1, "%d.7.7.7")(s); oldList(time.Minute)(s) }
	limited := func(l model.Limit, sender model.Sender) func(*story) {
		return func(s *story) { s.limit(l); s.sender = sender; everything(s) }
	}
	for name, play := range map[string]func(*story){
		"45 new people at once":            func(s *story) { s.send(s.strangers(45)...) },
		"45 new people, hour after hour":   func(s *story) { s.spread(45*30, 30*time.Hour) },
		"45 at once, and 45 an hour later": func(s *story) { s.wait(59 * time.Second); s.spread(45, 0); s.wait(time.Hour); s.spread(45, 0) },
		"the usual people in any number": func(s *story) {
			usual := s.strangers(2000)
			for i := 0; i < len(usual); i += 40 {
				s.send(usual[i : i+40]...)
				s.wait(day)
			}
			s.send(usual...)
			s.bounce(usual[:60]...)
		},
		"one person, however spelled": func(s *story) {
			for i := range 200 {
				s.send(fmt.Sprintf("Bob+%d@Example.NET", i))
			}
		},
		"all colleagues": func(s *story) {
			for i := range 200 {
				s.send(fmt.Sprintf("colleague%d@example.com", i))
			}
		},
		"one dead address, again and again": func(s *story) {
			for range 100 {
				s.send("gone@example.net")
				s.bounce("gone@example.net")
			}
		},
		"a shop with some mistyped addresses": func(s *story) {
			for i, to := range s.strangers(900) {
				if s.send(to); i%20 == 0 {
					s.bounce(to)
				}
				s.wait(90 * time.Second)
			}
		},
		"a phone":                      phone("77.20.%d.%d"),
		"a phone behind a carrier NAT": phone("100.%d.%d.1"),
		"a phone in a large carrier":   roaming("174.%d.7.7"),
		"the same on IPv6":             roaming("2600:1%d::1"),
		"a phone on IPv6":              phone("2001:db8:%d:%d::1"),
		"shared networks":              phone("35.%d.%d.1"),
		"a shop that grows by a third": shop(30, 1.33),
		"a shop that doubles":          shop(20, 2),
		"a limit of its own":           limited(model.Limit{Key: "login", Match: ann.Value, Max: 5000}, ann),
		"an exemption":                 limited(model.Limit{Key: "login", Match: ann.Value, Exempt: true}, ann),
		"an exempt domain":             limited(model.Limit{Key: "login", Match: "*@example.com", Exempt: true}, ann),
		"a script with its own limit":  limited(model.Limit{Key: "program", Match: "33", Max: 5000}, model.Sender{Key: "program", Value: "33"}),
		"a client with its own limit":  limited(model.Limit{Key: "ip", Match: "10.0.0.7", Max: 5000}, model.Sender{Key: "ip", Value: "10.0.0.7"}),
		"the program unknown":          func(s *story) { s.sender = model.Sender{Key: "program", Value: "unknown"}; everything(s) },
		"signals that are off":         func(s *story) { s.rules.Signals = signals.NewTable(nil); everything(s) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t)
			if play(s); len(s.alarms) > 0 {
				t.Error(s.alarms[0].Reason())
			}
		})
	}
}

func TestAShopIsJudgedByItsOwnRecord(t *testing.T) {
	s := newStory(t)
	for _, orders := range []int{40, 100} {
		s.spread(orders, 30*time.Minute)
		s.wait(day)
	}
	if reached := s.spread(1000, time.Minute); reached != 300 {
		t.Errorf("a thief reached %d people, want three times the shop's 100", reached)
	}
	want := "The login ann@example.com is throttled for 1h, until 2026-03-04 11:00:18 UTC: " +
		"it wrote to 301 new recipients within 1h, and new_recipients allows 300, which is 3 times its usual 100."
	if got := s.alarms[0].Reason(); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAStopEndsByItselfAndLastsLongerOnARepeat(t *testing.T) {
	s := newStory(t)
	for i, want := range []time.Duration{time.Hour, 4 * time.Hour, day, day, time.Hour} {
		if i == 4 {
			s.wait(strikesLast)
		}
		if reached := s.spread(100, 0); reached != 50 { // no run raises the bar for the next
			t.Fatalf("run %d reached %d people", i, reached)
		}
		if s.wait(want - time.Second); s.send("person1@example.net") {
			t.Fatalf("stop %d ended before %s", i, want)
		}
		if s.wait(time.Second); !s.send("person1@example.net") {
			t.Fatalf("stop %d outlasts %s", i, want)
		}
	}
}

func TestAReleaseLetsThroughOnlyTheMessageThatWasTooMuch(t *testing.T) {
	release := func(s *story) {
		r := s.records[s.hasher.sender(s.sender)]
		r.advance(stampOf(s.now))
		r.release()
	}
	for name, c := range map[string]struct {
		play   func(s *story, party []string) []string // returns whom it writes to next
		passes bool
	}{
		"the same people":             {func(s *story, party []string) []string { release(s); slices.Reverse(party); return party }, true},
		"other people":                {func(s *story, _ []string) []string { release(s); return s.strangers(80) }, false},
		"more people":                 {func(s *story, party []string) []string { release(s); return append(party, s.strangers(1)...) }, false},
		"no release":                  {func(s *story, party []string) []string { s.wait(time.Hour); return party }, false},
		"much later":                  {func(s *story, party []string) []string { release(s); s.wait(pardonLasts); return party }, false},
		"the release of a later stop": {func(s *story, party []string) []string { s.wait(time.Hour); burst(s); release(s); return party }, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t)
			party := s.strangers(80)
			if s.send(party...) || !strings.Contains(s.alarms[0].Reason(), "a release lets it through") {
				t.Fatalf("alarms: %+v", s.alarms)
			}
			if passed := s.send(c.play(s, party)...); passed != c.passes {
				t.Fatalf("passed: %t", passed)
			}
			if c.passes && s.spread(100, 0) != 50 {
				t.Errorf("the count did not start afresh: %+v", s.alarms)
			}
		})
	}
}

func TestIsUnknown(t *testing.T) {
	for status, want := range map[string]bool{"5.1.1": true, "5.4.1": true, "4.4.1": false, "5.2.2": false, "5.7.1": false} {
		if IsUnknown(status) != want {
			t.Errorf("%s: want %t", status, want)
		}
	}
}

func TestAThiefsNetworksDoNotBecomeUsual(t *testing.T) {
	s := newStory(t)
	for run := 1; run <= 2; run++ {
		for i := range 11 {
			s.client = fmt.Sprintf("%d.7.7.7", 50+i)
			s.send("bob@example.net")
		}
		if s.wait(2 * day); len(s.alarms) != run {
			t.Fatalf("%d alarms after %d runs", len(s.alarms), run)
		}
	}
}

func TestThresholdAndWindow(t *testing.T) {
	s := newStory(t)
	s.set(signals.NewRecipients, func(signal *model.Signal) { signal.Threshold, signal.Window = 5, "10m" })
	if reached := s.spread(20, 50*time.Minute); reached != 20 {
		t.Errorf("at four in ten minutes, %d of 20 were reached", reached)
	}
	if s.wait(10 * time.Minute); s.spread(20, time.Minute) != 5 {
		t.Errorf("alarms: %+v", s.alarms)
	}
}

func TestWhatIsOnlyWatchedRaisesOneAlarmAndLeavesNothing(t *testing.T) {
	for name, watch := range map[string]func(*story, bool){
		"observe": func(s *story, on bool) { s.observed = on },
		"shadow": func(s *story, on bool) {
			s.set(signals.NewRecipients, func(signal *model.Signal) { signal.Shadow = model.Flag(on) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t)
			watch(s, true)
			if reached := s.spread(300, time.Minute); reached != 300 || len(s.alarms) != 1 || !strings.Contains(s.alarms[0].Reason(), "would be throttled") {
				t.Fatalf("reached %d, with %+v", reached, s.alarms)
			}
			watch(s, false)
			if reached := s.spread(300, 0); reached != 50 || s.alarms[1].Until.Sub(s.now) > time.Hour {
				t.Errorf("once enforced, reached %d, with %+v", reached, s.alarms[1:])
			}
		})
	}
}

func TestAWatchedBurstIsAHabitOnlyWhenItRecurs(t *testing.T) {
	for days, want := range map[int]int{1: 50, 2: 50, 3: 360} {
		s := newStory(t)
		s.observed = true
		for range days {
			s.spread(120, 0)
			s.wait(day)
		}
		s.observed = false
		if reached := s.spread(1000, 0); reached != want {
			t.Errorf("after %d days: reached %d, want %d", days, reached, want)
		}
	}
}

func TestARecordIsBoundedAndAges(t *testing.T) {
	s := newStory(t)
	s.observed = true
	for i := range 2000 {
		s.client = fmt.Sprintf("%d.%d.0.1", 50+i%40, i/40)
		to := s.strangers(10)
		s.send(append(to, "friend@example.net")...)
		s.bounce(to...)
		s.wait(time.Hour)
	}
	r := s.records[s.hasher.sender(ann)]
	if size := len(r.encode()); size > 30<<10 {
		t.Errorf("the record takes %d bytes", size)
	}
	knows := func(address string) bool { return r.contacts.strangers(s.hasher.addresses([]string{address})) == 0 }
	if !knows("friend@example.net") || !knows("person20000@example.net") || knows("person1@example.net") {
		t.Error("the longest unused should go first")
	}
	if s.Sweep(s.now.Add(Retention - day)); !knows("friend@example.net") {
		t.Error("a correspondent was dropped early")
	}
	if s.Sweep(s.now.Add(Retention + month)); len(s.records) != 0 {
		t.Errorf("left after the retention: %+v", r)
	}
}

func FuzzDecode(f *testing.F) {
	e := New()
	e.Send(f.Context(), defaults(), Mail{Sender: ann, At: start, Client: netip.MustParseAddr("192.0.2.1"), Recipients: []string{"bob@example.net"}})
	f.Add(e.records[e.hasher.sender(ann)].encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := decode(data)
		if again, _ := decode(r.encode()); string(again.encode()) != string(r.encode()) {
			t.Errorf("%x does not survive being stored (%v)", data, err)
		}
		e.records[e.hasher.sender(ann)] = r
		e.Send(t.Context(), defaults(), Mail{Sender: ann, At: start, Recipients: []string{"eve@example.net"}})
	})
}
