package filter

import (
	"context"
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// record writes the message's one threat, or a later revision of it. Untagged mail that
// met only signals and DNS allowlists makes none, or those would flood the clients of the threat log.
func (t *Transaction) record(o outcome) {
	onlySignals := !slices.ContainsFunc(o.Hits, func(hit model.Hit) bool { return hit.Type != model.SignalThreat && !hit.Vouches() })
	if len(o.Hits) == 0 || onlySignals && o.Action == model.Accept {
		for _, hit := range o.Hits {
			if hit.Type == model.SignalThreat {
				t.filter.Recorder.Signalled(hit.RuleID)
			}
		}
		return
	}
	if t.reference == "" {
		t.reference = newReference(t.mail.Now)
	}
	t.revision++
	message := t.mail.Message
	threat := model.Threat{
		Reference: t.reference, Revision: t.revision, CreatedAt: model.At(t.mail.Now),
		Type: o.Hits[0].Type, Severity: o.Hits[0].Severity, Score: o.Score, Hits: o.Hits,
		Action: o.Action, Observed: o.Observed, Blocked: model.Flag(o.taken().Refuses()),
		IP: t.clientAddress(), Helo: t.mail.Helo, Login: t.login(), Sender: t.envelope.From,
		Recipients: slices.Concat(t.refused.addresses, t.accepted()), Refused: t.refused.addresses,
		QueueID: o.queueID, Subject: message.Subject, MessageID: message.MessageID, UserAgent: message.UserAgent,
	}
	if len(message.From) > 0 {
		threat.HeaderFrom = message.From[0].Addr
	}
	t.filter.Recorder.Threat(threat)
}

// conclude counts the message, and logs it.
func (t *Transaction) conclude(o outcome) {
	t.filter.Recorder.Count(o.Action)
	for _, id := range t.allows {
		t.filter.Recorder.Allowed(id)
	}
	for _, word := range o.TimedOut {
		t.filter.Recorder.Timeout(word)
	}
	t.recordMessage(o)
	t.observe(o)
	t.log(o)
}

// log writes the message's one line.
func (t *Transaction) log(o outcome) {
	refused := len(t.refused.addresses)
	line := append(make([]slog.Attr, 0, 16),
		slog.String("action", string(o.Action)), slog.String("ip", t.clientAddress()), slog.String("queue_id", o.queueID),
		slog.Float64("score", o.Score), slog.Int("recipients", len(t.accepted())+refused))
	if o.Observed {
		line = append(line, slog.Bool("observed", true))
	}
	if refused > 0 {
		line = append(line, slog.Int("refused", refused))
	}
	if t.reference != "" {
		line = append(line, slog.String("reference", t.reference), slog.String("threat", string(o.Hits[0].Type)), slog.Int64("rule", o.Hits[0].RuleID))
	}
	if len(o.TimedOut) > 0 {
		line = append(line, slog.Int("patterns_timed_out", len(o.TimedOut)))
	}
	// What the sender chose comes last, behind all that fail2ban matches on.
	if t.login() != "" {
		line = append(line, slog.String("login", t.login()))
	}
	if t.mail.Program != "" {
		line = append(line, slog.String("program", t.mail.Program))
	}
	line = append(line, slog.String("from", t.envelope.From), slog.String("direction", string(o.Direction)))
	if notes := slices.Concat(o.Unread, o.Unknown); len(notes) > 0 {
		line = append(line, slog.String("unchecked", strings.Join(notes, "; ")))
	}
	// The Logger would also look up the caller, which no handler here prints.
	if ctx, handler := context.Background(), t.filter.Log.Handler(); handler.Enabled(ctx, slog.LevelInfo) {
		record := slog.NewRecord(t.filter.Now(), slog.LevelInfo, "mail", 0)
		record.AddAttrs(line...)
		_ = handler.Handle(ctx, record) // there is no other log to report it to
	}
}

func (t *Transaction) observe(o outcome) {
	if t.filter.Observe == nil {
		return
	}
	summary := Summary{Action: o.Action, FromLogin: t.login() != "", Timeouts: len(o.TimedOut)}
	if t.reference != "" {
		summary.Threat = o.Hits[0].Type
	}
	if !t.arrived.IsZero() {
		summary.Scanned, summary.ScanTime = true, t.filter.Now().Sub(t.arrived)
	}
	t.filter.Observe(summary)
}

// clientAddress never gives a relay's, which fail2ban or the console's buttons would then block.
func (t *Transaction) clientAddress() string {
	if !t.mail.Client.IsValid() {
		return ""
	}
	return t.mail.Client.String()
}

// newReference returns 16 characters that survive being read out on the phone.
// They begin with the time, which keeps the index on them compact.
func newReference(now time.Time) string {
	var id [10]byte
	binary.BigEndian.PutUint32(id[:4], uint32(now.Unix()))
	rand.Read(id[4:])
	return base32.NewEncoding("0123456789ABCDEFGHJKMNPQRSTVWXYZ").EncodeToString(id[:])
}
