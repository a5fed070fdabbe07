package store

import "github.com/mailkeep/mailkeep/internal/base/model"

// TicketStatus is where a ticket stands, for the desk or for its contact.
type TicketStatus string

// The statuses. A contact's is only ever open, resolved or ignored.
const (
	TicketOpen      TicketStatus = "OPEN"
	TicketEscalated TicketStatus = "ESCALATED"
	TicketResolved  TicketStatus = "RESOLVED"
	TicketIgnored   TicketStatus = "IGNORED"
	TicketClosed    TicketStatus = "CLOSED"
)

// The types of a ticket, from the least grave.
const (
	InfoType       = "INFO"
	AbuseType      = "ABUSE"
	EscalationType = "ESCALATION"
)

// Undefined is the reference of the contact that stands in where nobody is known.
const Undefined = "UNDEF"

// Ticket gathers the events of one class about one address, domain and owner.
type Ticket struct {
	ID     int64  `db:"id,readonly" json:"id"`
	IP     string `db:"ip" json:"ip"`
	Domain string `db:"domain" json:"domain"`
	Class  string `db:"class_id" json:"class_id"`
	Type   string `db:"type_id" json:"type_id"`
	IPContact
	DomainContact
	Status        TicketStatus `db:"status_id" json:"status_id"`
	ContactStatus TicketStatus `db:"contact_status_id" json:"contact_status_id"`
	// The number of events at the last notification, and its Unix time.
	LastNotifyCount     int64  `db:"last_notify_count" json:"last_notify_count"`
	LastNotifyTimestamp int64  `db:"last_notify_timestamp" json:"last_notify_timestamp"`
	EventCount          int64  `db:"event_count" json:"event_count"`
	NoteCount           int64  `db:"note_count" json:"note_count"`
	APIToken            string `db:"api_token" json:"api_token"`
	Remote
	SubscriberID string     `db:"subscriber_id" json:"subscriber_id"`
	ContractID   string     `db:"contract_id" json:"contract_id"`
	LastEventAt  model.Time `db:"last_event_at" json:"last_event_at"`
	// QuietSince is the latest of its creation, its newest event and its reopening.
	QuietSince model.Time `db:"quiet_since" json:"-"`
	// NotifyAt is when automatic mail is due, if any is.
	NotifyAt  model.Time `db:"notify_at" json:"-"`
	CreatedAt model.Time `db:"created_at" json:"created_at"`
	UpdatedAt model.Time `db:"updated_at" json:"updated_at"`
}

// Remote leads to the ticket at another desk that delegated this one.
type Remote struct {
	RemoteAPIToken string `db:"remote_api_token" json:"remote_api_token"`
	RemoteAPIURL   string `db:"remote_api_url" json:"remote_api_url"`
	RemoteTicketID string `db:"remote_ticket_id" json:"remote_ticket_id"`
	RemoteAshLink  string `db:"remote_ash_link" json:"remote_ash_link"`
}

// TicketContact is a ticket's own copy of a contact.
type TicketContact struct {
	AccountID     int64
	Reference     string
	Name          string
	Email         Emails
	APIHost       string
	AutoNotify    bool
	NotifiedCount int64
	SelfHelpToken string
}

// IPContact is the TicketContact that answers for the address or the login.
type IPContact struct {
	AccountID     int64  `db:"ip_contact_account_id" json:"ip_contact_account_id"`
	Reference     string `db:"ip_contact_reference" json:"ip_contact_reference"`
	Name          string `db:"ip_contact_name" json:"ip_contact_name"`
	Email         Emails `db:"ip_contact_email" json:"ip_contact_email"`
	APIHost       string `db:"ip_contact_api_host" json:"ip_contact_api_host"`
	AutoNotify    bool   `db:"ip_contact_auto_notify" json:"ip_contact_auto_notify"`
	NotifiedCount int64  `db:"ip_contact_notified_count" json:"ip_contact_notified_count"`
	SelfHelpToken string `db:"ash_token_ip" json:"ash_token_ip"`
}

// DomainContact is the TicketContact that answers for the domain.
type DomainContact struct {
	AccountID     int64  `db:"domain_contact_account_id" json:"domain_contact_account_id"`
	Reference     string `db:"domain_contact_reference" json:"domain_contact_reference"`
	Name          string `db:"domain_contact_name" json:"domain_contact_name"`
	Email         Emails `db:"domain_contact_email" json:"domain_contact_email"`
	APIHost       string `db:"domain_contact_api_host" json:"domain_contact_api_host"`
	AutoNotify    bool   `db:"domain_contact_auto_notify" json:"domain_contact_auto_notify"`
	NotifiedCount int64  `db:"domain_contact_notified_count" json:"domain_contact_notified_count"`
	SelfHelpToken string `db:"ash_token_domain" json:"ash_token_domain"`
}

// Side names one of a ticket's two contacts.
type Side string

// The sides.
const (
	IPSide     Side = "ip"
	DomainSide Side = "domain"
)

// Sides returns both sides.
func Sides() []Side { return []Side{IPSide, DomainSide} }

// Contact returns one side of the ticket, to read or to change.
func (t *Ticket) Contact(side Side) *TicketContact {
	if side == DomainSide {
		return (*TicketContact)(&t.DomainContact)
	}
	return (*TicketContact)(&t.IPContact)
}

// BelongsTo reports whether an account may reach the ticket.
func (t Ticket) BelongsTo(accountID int64) bool {
	return accountID == SystemAccountID || accountID == t.IPContact.AccountID || accountID == t.DomainContact.AccountID
}

// WithoutSecrets returns the ticket without the tokens that let their holder write.
func (t Ticket) WithoutSecrets() Ticket {
	t.IPContact.SelfHelpToken, t.DomainContact.SelfHelpToken = "", ""
	t.APIToken, t.RemoteAPIToken, t.RemoteAshLink = "", "", ""
	return t
}

// TicketEvent is one report on a ticket.
type TicketEvent struct {
	ID       int64 `db:"id,readonly" json:"id"`
	TicketID int64 `db:"ticket_id" json:"ticket_id"`
	// Fingerprint is the same for duplicates.
	Fingerprint string `db:"fingerprint" json:"-"`
	ComplaintID int64  `db:"complaint_id" json:"complaint_id,omitempty"` // of the abuse record behind it, if any
	Source      string `db:"source" json:"source"`
	Timestamp   int64  `db:"occurred" json:"timestamp"`
	Information string `db:"information" json:"information"` // JSON
	// Sender and Subject are those of the evidence.
	Sender  string `db:"sender" json:"-"`
	Subject string `db:"subject" json:"-"`
}

// Note is a remark on a ticket. Its contacts see it unless it is hidden.
type Note struct {
	ID        int64      `db:"id,readonly" json:"id"`
	TicketID  int64      `db:"ticket_id" json:"ticket_id"`
	Submitter string     `db:"submitter" json:"submitter"`
	Text      string     `db:"body" json:"text"`
	Hidden    bool       `db:"hidden" json:"hidden"`
	Viewed    bool       `db:"viewed" json:"viewed"`
	CreatedAt model.Time `db:"created_at" json:"created_at"`
}

// Case is a ticket with all that is filed under it, oldest first.
type Case struct {
	Ticket
	Events []TicketEvent
	Notes  []Note
	// Seen is every value that the resolver has given for the ticket.
	Seen ByParty[[]string]
}
