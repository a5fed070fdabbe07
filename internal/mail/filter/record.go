package filter

import (
	"context"
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"log/slog"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/rules"
)

// record writes the message's one threat, or a later revision of it.
func (t *Transaction) record(o outcome) {
	if t.reference == "" {
		t.reference = newReference(t.judge.Now)
	}
	t.revision++
	action, hits := t.overall(o)
	threat := model.Threat{
		Reference: t.reference, Revision: t.revision, CreatedAt: model.At(t.judge.Now),
		Type: hits[0].Type, Severity: hits[0].Severity, Score: o.Score, Hits: hits,
		Action: action, Observed: model.Flag(t.filter.observing()), Blocked: model.Flag(action.Refuses() && !t.filter.observing()),
		IP: t.clientAddress(), Helo: t.envelope.Helo, Login: t.envelope.Login, Sender: t.envelope.From,
		Recipients: slices.Concat(t.refused, t.accepted), Refused: t.refused,
		QueueID: o.queueID, Subject: o.message.Subject, MessageID: o.message.MessageID, UserAgent: o.message.UserAgent,
	}
	if len(o.message.From) > 0 {
		threat.HeaderFrom = o.message.From[0].Addr
	}
	t.filter.Ledger.Threat(threat)
}

// overall joins the outcome for the accepted recipients with that for the
// refused ones. A message that anyone was refused counts as refused.
func (t *Transaction) overall(o outcome) (model.Action, []model.Hit) {
	if len(t.refused) == 0 {
		return o.Action, o.Hits
	}
	if o.Action == model.Reject || len(t.envelopeHits) > 0 {
		return model.Reject, slices.Concat(o.Hits, t.recipientHits)
	}
	return model.Reject, slices.Concat(t.recipientHits, o.Hits)
}

func (t *Transaction) noteAllow(entry rules.Entry) {
	if len(t.allows) < maxListHits && !slices.Contains(t.allows, entry.ID) {
		t.allows = append(t.allows, entry.ID)
	}
}

// conclude counts the message and writes its one log line.
func (t *Transaction) conclude(o outcome) {
	action, hits := t.overall(o)
	t.filter.Ledger.Count(action)
	for _, id := range t.allows {
		t.filter.Ledger.Allowed(id)
	}
	t.observe(action, hits, o)
	line := append(make([]slog.Attr, 0, 14),
		slog.String("action", string(action)), slog.String("ip", t.clientAddress()), slog.String("queue_id", o.queueID),
		slog.Float64("score", o.Score), slog.Int("recipients", len(t.accepted)+len(t.refused)))
	if t.filter.observing() {
		line = append(line, slog.Bool("observed", true))
	}
	if len(t.refused) > 0 {
		line = append(line, slog.Int("refused", len(t.refused)))
	}
	if len(hits) > 0 {
		line = append(line, slog.String("reference", t.reference), slog.String("threat", string(hits[0].Type)), slog.Int64("rule", hits[0].RuleID))
	}
	if len(o.TimedOut) > 0 {
		line = append(line, slog.Int("patterns_timed_out", len(o.TimedOut)))
	}
	// What the sender chose comes last, behind all that fail2ban matches on.
	if t.envelope.Login != "" {
		line = append(line, slog.String("login", t.envelope.Login))
	}
	line = append(line, slog.String("from", t.envelope.From))
	// The Logger would also look up the caller, which no handler here prints.
	if ctx, handler := context.Background(), t.filter.Log.Handler(); handler.Enabled(ctx, slog.LevelInfo) {
		record := slog.NewRecord(t.filter.Now(), slog.LevelInfo, "mail", 0)
		record.AddAttrs(line...)
		_ = handler.Handle(ctx, record) // there is no other log to report it to
	}
}

func (t *Transaction) observe(action model.Action, hits []model.Hit, o outcome) {
	if t.filter.Observe == nil {
		return
	}
	summary := Summary{Action: action, FromLogin: t.envelope.Login != "", Timeouts: len(o.TimedOut)}
	if len(hits) > 0 {
		summary.Threat = hits[0].Type
	}
	if !t.arrived.IsZero() {
		summary.Scanned, summary.ScanTime = true, t.filter.Now().Sub(t.arrived)
	}
	t.filter.Observe(summary)
}

func (t *Transaction) clientAddress() string {
	if !t.envelope.IP.IsValid() {
		return ""
	}
	return t.envelope.IP.String()
}

// newReference returns 16 characters that survive being read out on the phone.
// They begin with the time, which keeps the index on them compact.
func newReference(now time.Time) string {
	var id [10]byte
	binary.BigEndian.PutUint32(id[:4], uint32(now.Unix()))
	rand.Read(id[4:])
	return base32.NewEncoding("0123456789ABCDEFGHJKMNPQRSTVWXYZ").EncodeToString(id[:])
}
