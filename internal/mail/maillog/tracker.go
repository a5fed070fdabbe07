package maillog

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// A tracker joins the lines of each message. A line may come twice, from files that overlap,
// and lines of the same second may come in any order.
type tracker struct {
	site        *site.Site
	queue       map[place]*message // by queue id
	sessions    map[place]*session // by the pid of smtpd
	own         []*message
	failures    []*Event
	names       map[string]string
	lines       int
	first, last time.Time
}

type place struct{ host, id string }

// A message is what is known of one queue id.
type message struct {
	Event
	submitted, queued, refused, held, removed bool
	seen                                      time.Time
	total                                     int // recipients, after aliases
	tried                                     []delivery
	bounces                                   []*Event
}

type delivery struct{ to, original string }

func newTracker(s *site.Site) *tracker {
	return &tracker{site: s, queue: map[place]*message{}, sessions: map[place]*session{}, names: map[string]string{}}
}

func (t *tracker) take(l line) {
	if t.first.IsZero() || l.at.Before(t.first) {
		t.first = l.at
	}
	if l.at.After(t.last) {
		t.last = l.at
	}
	if t.lines++; t.lines%100_000 == 0 {
		t.sweep(l.at)
	}
	id, text, ok := cutQueueID(l.text)
	switch {
	case l.program == "smtpd":
		t.smtpd(l, id, text)
	case !ok:
	case l.program == "pickup":
		t.pickup(l, id, text)
	case l.program == "cleanup":
		if isRefusal(text) {
			t.message(l, id).refused = true
		} else if strings.HasPrefix(text, "milter-hold: ") {
			t.message(l, id).held = true
		}
	case text == "removed":
		t.message(l, id).removed = true
	case strings.HasPrefix(text, "from=<"):
		t.message(l, id).activate(t, text[len("from="):])
	case strings.HasPrefix(text, "to=<"):
		t.message(l, id).deliver(l.at, text[len("to="):])
	}
}

// keep returns one copy of a text that recurs. A part of a line would keep the whole line in memory.
func (t *tracker) keep(text string) string {
	kept, ok := t.names[text]
	if !ok {
		kept = strings.Clone(text)
		t.names[kept] = kept
	}
	return kept
}

func (t *tracker) message(l line, id string) *message {
	m := t.queue[place{l.host, id}]
	if m == nil {
		m = &message{Event: Event{At: l.at}}
		t.queue[place{t.keep(l.host), strings.Clone(id)}] = m
	}
	m.seen = l.at
	return m
}

// submit notes who began a message. sender is zero for a stranger.
func (t *tracker) submit(l line, id string, sender model.Sender, client netip.Addr) {
	m := t.message(l, id)
	if l.at.Sub(m.At) >= time.Second || m.submitted && (m.Sender != sender || m.At.Sub(l.at) >= time.Second) {
		delete(t.queue, place{l.host, id}) // Postfix has used the id again
		m = t.message(l, id)
	}
	if m.submitted {
		return
	}
	m.submitted, m.At, m.Host, m.Sender, m.Client = true, l.at, t.keep(l.host), sender, client
	if sender.Value != "" {
		t.own = append(t.own, m)
	}
}

// pickup reads "uid=33 from=<www-data>". With orig_id, it is old mail that postsuper -r has queued again.
func (t *tracker) pickup(l line, id, text string) {
	field, rest := cutField(text)
	uid, ok := strings.CutPrefix(field, "uid=")
	if !ok {
		return
	}
	var sender model.Sender
	if _, rest = cutAddress(strings.TrimPrefix(rest, "from=")); !strings.Contains(rest, "orig_id=") && !t.site.IsForwarder(uid) {
		sender = model.Sender{Key: model.ProgramKey, Value: t.keep(uid)}
	}
	t.submit(l, id, sender, netip.Addr{})
}

// isRefusal reports whether cleanup has refused a message for good, and not because of one of our own limits.
func isRefusal(text string) bool {
	switch action, rest, _ := strings.Cut(text, ": "); action {
	case "reject", "discard", "milter-discard":
		return true
	case "milter-reject":
		_, reply, _ := strings.Cut(rest, "]: ")
		return strings.HasPrefix(reply, "5") && !strings.Contains(strings.ToLower(reply), "sending limit")
	}
	return false
}

func (m *message) isStrangers() bool { return m.submitted && m.Sender.Value == "" }

// activate reads "<ann@example.com>, size=512, nrcpt=2 (queue active)", which each retry repeats.
func (m *message) activate(t *tracker, text string) {
	if m.isStrangers() {
		return
	}
	from, rest := cutAddress(text)
	count, _ := cutField(attribute(rest, ", nrcpt="))
	if n, err := strconv.ParseUint(count, 10, 20); err == nil {
		m.queued, m.From, m.total = true, t.keep(from), max(m.total, int(n))
	}
}

// deliver reads "<bob@example.net>, orig_to=<b@example.com>, relay=…, dsn=5.1.1, status=bounced (…)".
func (m *message) deliver(at time.Time, text string) {
	if m.isStrangers() {
		return
	}
	var d delivery
	d.to, text = cutAddress(text)
	if rest, ok := strings.CutPrefix(text, ", orig_to="); ok {
		d.original, text = cutAddress(rest)
	}
	d = delivery{strings.Clone(d.to), strings.Clone(d.original)}
	m.queued, m.tried = true, append(m.tried, d)
	if status, _ := cutField(attribute(text, ", status=")); status == "bounced" {
		m.bounces = append(m.bounces, &Event{Kind: Failed, At: at, Recipients: []string{d.submitted()}, Status: strings.Clone(attribute(text, ", dsn="))})
	}
}

func (d delivery) submitted() string { return cmp.Or(d.original, d.to) }

// sweep forgets the queue ids and sessions that no later line will be about.
func (t *tracker) sweep(now time.Time) {
	maps.DeleteFunc(t.queue, func(_ place, m *message) bool {
		const longestInQueue = 30 * 24 * time.Hour
		idle := now.Sub(m.seen)
		return idle > longestInQueue || idle > time.Minute && (m.removed || m.Sender.Value == "")
	})
	maps.DeleteFunc(t.sessions, func(_ place, s *session) bool { return now.Sub(s.seen) > time.Hour })
}

// finish returns the events, oldest first. A message that was given up or deferred during SMTP makes none.
func (t *tracker) finish() []*Event {
	events := make([]*Event, 0, len(t.own)+len(t.failures))
	for _, m := range t.own {
		switch {
		case m.refused || m.held && m.Sender.Key != model.ProgramKey: // a limit holds a program's mail too
			m.Kind = Refused
		case m.queued:
			m.Kind = Sent
		default:
			continue
		}
		m.nameRecipients()
		events = append(events, &m.Event)
		for _, bounce := range m.bounces {
			if bounce.Sender, bounce.Client = m.Sender, m.Client; m.Kind == Sent {
				t.failures = append(t.failures, bounce)
			}
		}
	}
	order := func(a, b *Event) int {
		return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Sender.Value, b.Sender.Value), slices.Compare(a.Recipients, b.Recipients))
	}
	slices.SortFunc(t.failures, order)
	events = append(events, slices.CompactFunc(t.failures, func(a, b *Event) bool { return order(a, b) == 0 })...)
	slices.SortStableFunc(events, func(a, b *Event) int { return a.At.Compare(b.At) })
	return events
}

// nameRecipients counts each once, however often it was tried, and an alias as one.
func (m *message) nameRecipients() {
	var reached []string
	for _, d := range m.tried {
		reached, m.Recipients = append(reached, d.to), append(m.Recipients, d.submitted())
	}
	slices.Sort(reached)
	slices.Sort(m.Recipients)
	m.Recipients, m.tried = slices.Compact(m.Recipients), nil
	m.Unnamed = max(0, m.total-max(len(slices.Compact(reached)), len(m.Recipients)))
}
