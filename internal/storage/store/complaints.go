package store

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Unrecognized is the format of mail that is no readable report.
const Unrecognized = "none"

// Complaint is an abuse record or, if it is no report, a mail kept for review.
// The journal holds its JSON.
type Complaint struct {
	ID          int64      `db:"id,readonly" json:"id"`
	Fingerprint string     `db:"fingerprint" json:"fingerprint"`
	CreatedAt   model.Time `db:"created_at" json:"created_at"`
	ReceivedBy  string     `db:"received_by" json:"received_by"` // mail, command or api
	TokenID     int64      `db:"token_id" json:"token_id"`       // of whoever posted it
	Size        int64      `db:"size" json:"size"`               // in bytes, before any cut
	// Client is the server that mailed it: an IPv4 address, or an IPv6 /64.
	Client string `db:"client" json:"client,omitempty"`
	Budget Budget `db:"budget" json:"-"`
	// Trimmed is whether only the start of the report was kept.
	Trimmed model.Flag `db:"trimmed" json:"trimmed,omitempty"`

	// These are the reporter's claims.
	RecognizedAs     string             `db:"recognized_as" json:"recognized_as"`
	Reason           string             `db:"reason" json:"reason"` // why it is Unrecognized or Trimmed
	Reporter         string             `db:"reporter" json:"reporter"`
	Subject          string             `db:"subject" json:"subject"`
	FeedbackType     string             `db:"feedback_type" json:"feedback_type"`
	Category         string             `db:"category" json:"category"` // XARF's own
	Version          string             `db:"arf_version" json:"arf_version"`
	UserAgent        string             `db:"user_agent" json:"user_agent"`
	Details          string             `db:"details" json:"details"`
	ArrivalDate      model.Time         `db:"arrival_date" json:"arrival_date"`
	SourceIP         string             `db:"source_ip" json:"source_ip"`
	OriginalMailFrom string             `db:"original_mail_from" json:"original_mail_from"`
	OriginalRcptTo   model.List[string] `db:"original_rcpt_to" json:"original_rcpt_to"`
	ReportedDomains  model.List[string] `db:"reported_domains" json:"reported_domains"`
	Inferred         model.List[string] `db:"inferred" json:"inferred"`

	// These come from the header of the reported message.
	MessageID   string `db:"message_id" json:"message_id"` // without angle brackets
	Trace       string `db:"trace" json:"trace"`
	Emailing    string `db:"emailing" json:"emailing"`
	Destination string `db:"destination" json:"destination"`
	Profile     string `db:"profile" json:"profile"`
	Subprofile  string `db:"subprofile" json:"subprofile"`

	Tracing
}

// Tracing is what the send records tell of a complaint.
type Tracing struct {
	Login string `db:"login" json:"login"`
	// Program and OwnClient name the own sender of a message that no login sent.
	Program   string `db:"program" json:"program,omitempty"`
	OwnClient string `db:"own_client" json:"own_client,omitempty"`
	SendID    int64  `db:"send_id" json:"-"`
	// Recipients are those of the message who may have complained.
	Recipients model.List[string] `db:"recipients" json:"recipients"`
	// Counted is whether it counts against the sender, and Forgiven whether a reset has come since.
	Counted  model.Flag `db:"counted" json:"counted"`
	Forgiven model.Flag `db:"forgiven" json:"forgiven"`
	// Observed is whether it came in observe mode, where it can throttle nobody.
	Observed model.Flag `db:"observed" json:"observed,omitempty"`
	// SoughtSince is set while the send record may still turn up, and Held while
	// the ticket waits for that.
	SoughtSince model.Time `db:"sought_since" json:"-"`
	Held        model.Flag `db:"held" json:"-"`
}

// TracingTo returns a Tracing that names the own sender of a message, and no more.
func TracingTo(send model.Send) Tracing {
	t := Tracing{Login: send.Login, Program: send.Program}
	if sender := send.SentBy(); sender.Key == model.IPKey {
		t.OwnClient = sender.Value
	}
	return t
}

// SentBy returns the own sender that a complaint is about. Its value is empty if there is none.
func (t Tracing) SentBy() model.Sender { return model.SenderOf(t.Login, t.Program, t.OwnClient) }

// IsReport reports whether c is an abuse record.
func (c Complaint) IsReport() bool { return c.RecognizedAs != Unrecognized }

// SetClient notes who mailed the complaint.
func (c *Complaint) SetClient(ip netip.Addr) {
	switch ip = ip.Unmap(); {
	case ip.Is4():
		c.Client = ip.String()
	case ip.Is6():
		c.Client = model.NetworkOf(ip).String() // one host has a whole /64
	}
}

// Clipped returns the complaint as it fits its row. The evidence has the rest.
func (c Complaint) Clipped() Complaint {
	const listItems = 100
	for text, size := range map[*string]int{
		&c.Reason: 500, &c.Reporter: model.AddressSize, &c.Subject: 1000, &c.FeedbackType: 40, &c.Category: 100,
		&c.Version: 20, &c.UserAgent: 500, &c.Details: 16000, &c.SourceIP: 45, &c.OriginalMailFrom: model.AddressSize,
		&c.MessageID: model.MessageIDSize, &c.Trace: 40, &c.Emailing: 200, &c.Destination: 200, &c.Profile: 200, &c.Subprofile: 200,
	} {
		*text = model.Clip(*text, size)
	}
	for _, list := range []*model.List[string]{&c.OriginalRcptTo, &c.ReportedDomains} {
		*list = model.ClipAddresses((*list)[:min(len(*list), listItems)])
	}
	if year := c.ArrivalDate.Year(); year < 1970 || year > 9999 {
		c.ArrivalDate = model.Time{}
	}
	return c
}

// RawComplaint is a complaint with the raw report that it was read from.
type RawComplaint struct {
	Complaint
	Evidence []byte
}

// Lock makes this transaction the only one that adds or traces
// complaints. Their ids then rise in the order of the commits, which a client
// that polls by id relies on.
func (s ComplaintStore) Lock(ctx context.Context) error {
	_, err := CounterStore(s).Raise(ctx, complaintLock)
	return err
}

// Save adds or updates a complaint.
func (s ComplaintStore) Save(ctx context.Context, c *Complaint) error {
	return s.save(ctx, "complaints", &c.ID, c)
}

// Remove deletes a complaint and its evidence.
func (s ComplaintStore) Remove(ctx context.Context, id int64) error {
	return s.remove(ctx, "complaints", id)
}

// Get returns one complaint.
func (s ComplaintStore) Get(ctx context.Context, id int64) (Complaint, error) {
	return byID[Complaint](ctx, s, "complaints", id)
}

// ByFingerprint returns the complaint that a report has made.
func (s ComplaintStore) ByFingerprint(ctx context.Context, fingerprint string) (Complaint, error) {
	return one[Complaint](ctx, s, "SELECT * FROM complaints WHERE fingerprint = ?", fingerprint)
}

// ComplaintFilter narrows a listing. Empty fields are left out.
type ComplaintFilter struct {
	Search, RecognizedAs, FeedbackType string
	Logins                             []string // the spellings of one
	IsReport                           *bool
	From, Until                        model.Time
}

// List lists complaints, newest first.
func (s ComplaintStore) List(ctx context.Context, f ComplaintFilter, page Page) (Listing[Complaint], error) {
	w := s.where().equal("recognized_as", f.RecognizedAs).equal("feedback_type", f.FeedbackType).oneOf("login", f.Logins).
		flag("(recognized_as <> '"+Unrecognized+"')", f.IsReport).between("created_at", f.From, f.Until).
		contains(f.Search, "reporter", "subject", "login", "source_ip", "original_mail_from", "original_rcpt_to", "reported_domains", "message_id")
	return list[Complaint](ctx, s, "complaints", w, newestFirst, page)
}

// AbuseCondition compares the id or the time of an abuse record with a value.
type AbuseCondition struct {
	OnTime   bool
	Operator string // =, <>, <, <=, >, >=, LIKE or NOT LIKE
	Value    any
}

// Abuses lists the reports that meet all conditions, oldest first.
func (s ComplaintStore) Abuses(ctx context.Context, conditions []AbuseCondition, page Page) (Listing[Complaint], error) {
	w := s.where().add("recognized_as <> ?", Unrecognized)
	for _, c := range conditions {
		column := "id"
		if c.OnTime {
			column = "created_at"
		}
		switch c.Operator {
		case "=", "<>", "<", "<=", ">", ">=":
			w.add(column+" "+c.Operator+" ?", c.Value)
		case "LIKE", "NOT LIKE":
			w.add("CAST("+column+" AS CHAR) "+c.Operator+" ?", c.Value)
		default:
			return Listing[Complaint]{}, fmt.Errorf("unknown operator %q", c.Operator)
		}
	}
	return list[Complaint](ctx, s, "complaints", w, "id", page)
}

// TrimUnrecognized removes the oldest mails that wait for review, until keep are left.
func (s ComplaintStore) TrimUnrecognized(ctx context.Context, keep int) error {
	ids, err := all[int64](ctx, s, "SELECT id FROM complaints WHERE recognized_as = ? ORDER BY id DESC LIMIT ? OFFSET ?", Unrecognized, pruneBatch, keep)
	if err != nil {
		return err
	}
	return removeAll(ctx, s, "complaints", "id", ids)
}
