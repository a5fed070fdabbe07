// Package complaint turns incoming reports into abuse records, traces each to
// the login that sent the message, and throttles a login that draws too many.
package complaint

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/arf"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service runs the operations.
type Service struct {
	Config config.Config
	DB     *store.Store
	Desk   *desk.Service
	Now    func() time.Time
	Log    *slog.Logger
	// SyncRules makes a committed throttle apply in this process.
	SyncRules func(context.Context)
}

// Way is how a complaint came in.
type Way string

// The ways in.
const (
	ByMail    Way = "mail"
	ByPipe    Way = "pipe" // the command's standard input, behind which there may be an alias
	ByCommand Way = "command"
	ByAPI     Way = "api"
)

// ReadMail parses a mail to a feedback address, given its envelope sender. It needs no database.
func (s *Service) ReadMail(raw []byte, sender string) store.RawComplaint {
	r := arf.Parse(raw)
	c := s.recordOf(r, raw)
	c.ReceivedBy = string(ByMail)
	// RFC 5321 section 4.5.5: bounces have no sender, whatever their wording. Some reports have none either.
	if sender == "" && hasForward(r) {
		return s.forReview(c, "a delivery notice or an automatic reply, not a complaint")
	}
	return c
}

func hasForward(r arf.Report) bool {
	for record := range r.Records(nil) {
		if record.RecognizedAs == arf.Forward {
			return true
		}
	}
	return false
}

// forReview returns a mail as one that is no report, for a reason.
func (s *Service) forReview(mail store.RawComplaint, reason string) store.RawComplaint {
	c := store.Complaint{
		Fingerprint: mail.Fingerprint, CreatedAt: mail.CreatedAt, ReceivedBy: mail.ReceivedBy, TokenID: mail.TokenID, Client: mail.Client,
		Size: mail.Size, Reporter: mail.Reporter, Subject: mail.Subject, RecognizedAs: store.Unrecognized, Reason: reason,
	}
	return store.RawComplaint{Complaint: c.Clipped(), Evidence: mail.Evidence[:min(c.Size, s.Config.Feedback.MaxUnrecognizedSize)]}
}

func (s *Service) recordOf(r arf.Report, raw []byte) store.RawComplaint {
	cfg := s.Config.Feedback
	c := store.Complaint{
		Fingerprint: r.Fingerprint, CreatedAt: model.At(s.Now()), Size: int64(len(raw)),
		RecognizedAs: string(r.RecognizedAs), Reason: r.Reason, Reporter: r.Reporter, Subject: r.Subject,
		FeedbackType: r.FeedbackType, Category: r.Category, Version: r.Version, UserAgent: r.UserAgent, Details: r.Details,
		ArrivalDate: model.At(r.ArrivalDate), SourceIP: r.SourceIP, OriginalMailFrom: r.OriginalMailFrom,
		OriginalRcptTo: r.OriginalRcptTo, ReportedDomains: r.ReportedDomains, Inferred: r.Inferred,
		MessageID: strings.Trim(r.OriginalMessageID, "<> "), Trace: r.OriginalHeader(filter.TraceHeader),
		Emailing: r.OriginalHeader(cfg.EmailingHeader), Destination: r.OriginalHeader(cfg.DestinationHeader),
		Profile: r.OriginalHeader(cfg.ProfileHeader), Subprofile: r.OriginalHeader(cfg.SubprofileHeader),
	}
	if !c.IsReport() {
		raw = raw[:min(c.Size, cfg.MaxUnrecognizedSize)]
	}
	return store.RawComplaint{Complaint: c.Clipped(), Evidence: raw}
}

// Receipt is all that whoever hands in a report is told.
type Receipt struct {
	ID           int64  `json:"id"`
	RecognizedAs string `json:"recognized_as"`
	FeedbackType string `json:"feedback_type"`
	Reason       string `json:"reason,omitempty"` // why it is no report, or was trimmed
	Duplicate    bool   `json:"duplicate"`
	// Records is how many abuse records are new. Of several, the fields above describe the first.
	Records int `json:"records"`
	// LeftOut says which rows of a table made no record.
	LeftOut string `json:"left_out,omitempty"`
}

// Submit stores a raw report, and returns once it is committed.
func (s *Service) Submit(ctx context.Context, actor access.Actor, way Way, raw []byte) (receipt Receipt, err error) {
	if err := actor.MayReport(); err != nil {
		return receipt, err
	}
	if len(bytes.TrimSpace(raw)) == 0 {
		return receipt, input.Invalid("body", "the report is empty")
	}
	c := s.recordOf(arf.Parse(raw), raw)
	c.ReceivedBy, c.TokenID = string(way), actor.TokenID
	if way == ByPipe {
		c.ReceivedBy = string(ByCommand)
	}
	err = s.DB.Tx(ctx, func(tx *store.Store) (err error) {
		receipt, err = s.storeComplaint(ctx, tx, c, way)
		return err
	})
	if err == nil {
		s.Committed(ctx)
	}
	return receipt, err
}

// Record stores a mailed complaint in the caller's transaction, unless it is stored
// already. The caller calls Committed afterwards.
func (s *Service) Record(ctx context.Context, tx *store.Store, c store.RawComplaint) error {
	_, err := s.storeComplaint(ctx, tx, c, ByMail)
	return err
}

// Committed makes what complaints have caused apply to the next mail.
func (s *Service) Committed(ctx context.Context) { s.SyncRules(ctx) }

func (s *Service) storeComplaint(ctx context.Context, tx *store.Store, c store.RawComplaint, way Way) (Receipt, error) {
	receipt := Receipt{RecognizedAs: c.RecognizedAs, FeedbackType: c.FeedbackType, Reason: c.Reason}
	if err := tx.Complaints.Lock(ctx); err != nil {
		return receipt, err
	}
	if isBatch(c.Complaint) {
		return s.storeBatch(ctx, tx, c, way)
	}
	switch twin, err := tx.Complaints.ByFingerprint(ctx, c.Fingerprint); {
	case errors.Is(err, store.ErrNotFound):
	case err != nil:
		return receipt, err
	case twin.IsReport() || !c.IsReport():
		receipt.ID, receipt.Duplicate = twin.ID, true
		return receipt, nil
	default: // a copy that could not be read must not shut out one that can
		if err := tx.Complaints.Remove(ctx, twin.ID); err != nil {
			return receipt, err
		}
	}
	var err error
	if c.IsReport() {
		receipt.Records, err = 1, s.storeReport(ctx, tx, &c, way)
	} else if err = save(ctx, tx, &c); err == nil {
		err = tx.Complaints.TrimUnrecognized(ctx, s.Config.Feedback.MaxUnrecognized)
	}
	receipt.ID, receipt.Reason = c.ID, c.Reason
	return receipt, err
}

// storeReport takes a new report as far as it can go for now.
func (s *Service) storeReport(ctx context.Context, tx *store.Store, c *store.RawComplaint, way Way) error {
	if c.Trace != "" || c.MessageID != "" {
		c.SoughtSince, c.Held = model.At(s.Now()), c.Trace != ""
	}
	send, err := s.trace(ctx, tx, &c.Complaint)
	if err != nil {
		return err
	}
	if way == ByMail || way == ByPipe { // these are open to strangers
		if err := s.chargeBudget(ctx, tx, c, send); err != nil {
			return err
		}
	}
	if err := save(ctx, tx, c); err != nil || c.Budget == store.OverBudget {
		return err
	}
	if err := s.announce(ctx, tx, c.Complaint); err != nil || c.Held {
		return err
	}
	return s.act(ctx, tx, c.Complaint, send)
}

func save(ctx context.Context, tx *store.Store, c *store.RawComplaint) error {
	if c.Trimmed {
		if err := tx.Complaints.CountTrimmed(ctx); err != nil {
			return err
		}
	}
	if err := tx.Complaints.Save(ctx, &c.Complaint); err != nil {
		return err
	}
	return tx.Complaints.AddEvidence(ctx, c.Complaint, c.Evidence)
}

func (s *Service) announce(ctx context.Context, tx *store.Store, c store.Complaint) error {
	received := event.Event{ID: eventID("abuse", c), Name: event.AbuseReceived, CreatedAt: c.CreatedAt.Time, Data: c}
	return event.Publish(ctx, tx, s.Now(), received)
}
