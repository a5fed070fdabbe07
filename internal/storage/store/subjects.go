package store

import "github.com/jmoiron/sqlx"

// Store is a database, or one transaction in it, by subject. A consumer of one
// subject takes that field alone. One whose transactions span several takes the Store.
type Store struct {
	*session

	Rules       RuleStore
	Threats     ThreatStore
	Messages    MessageStore
	Traffic     TrafficStore
	Sends       SendStore
	Held        HeldStore
	Classifier  ClassifierStore
	Conduct     ConductStore
	Complaints  ComplaintStore
	HostReports HostReportStore
	Tickets     TicketStore
	Contacts    ContactStore
	Erasure     ErasureStore
	Webhooks    WebhookStore
	Outbox      OutboxStore
	Tokens      TokenStore
	Sessions    SessionStore
	Audit       AuditStore
	Counters    CounterStore
}

type (
	// RuleStore holds badwords, list entries, limits and throttles, and the log of their changes.
	RuleStore struct{ *session }
	// ThreatStore holds the threat log.
	ThreatStore struct{ *session }
	// MessageStore holds the log of every message.
	MessageStore struct{ *session }
	// TrafficStore holds the counts of all mail, by hour.
	TrafficStore struct{ *session }
	// SendStore holds the records by which complaints are traced.
	SendStore struct{ *session }
	// HeldStore holds the records of mail in the hold queue, and what nodes ask of each other about it.
	HeldStore struct{ *session }
	// ClassifierStore holds the samples that the classifier was taught, and its model.
	ClassifierStore struct{ *session }
	// ConductStore holds the history by which each own sender is judged.
	ConductStore struct{ *session }
	// ComplaintStore holds abuse records and their evidence.
	ComplaintStore struct{ *session }
	// HostReportStore holds reports about hosts, and the decisions on them.
	HostReportStore struct{ *session }
	// TicketStore holds tickets, with their events and notes.
	TicketStore struct{ *session }
	// ContactStore holds contacts, their domains and netblocks, and the accounts that own them.
	ContactStore struct{ *session }
	// ErasureStore holds the statements that remove a person from every other subject.
	ErasureStore struct{ *session }
	// WebhookStore holds the subscribers to events.
	WebhookStore struct{ *session }
	// OutboxStore holds what waits to be sent, and the attempts to send it.
	OutboxStore struct{ *session }
	// TokenStore holds API tokens.
	TokenStore struct{ *session }
	// SessionStore holds sign-ins to the console.
	SessionStore struct{ *session }
	// AuditStore holds the audit log.
	AuditStore struct{ *session }
	// CounterStore holds named numbers that only rise.
	CounterStore struct{ *session }
)

func newStore(db *database, conn sqlx.ExtContext) *Store {
	s := &session{database: db, conn: conn}
	return &Store{
		session:     s,
		Rules:       RuleStore{s},
		Threats:     ThreatStore{s},
		Messages:    MessageStore{s},
		Traffic:     TrafficStore{s},
		Sends:       SendStore{s},
		Held:        HeldStore{s},
		Classifier:  ClassifierStore{s},
		Conduct:     ConductStore{s},
		Complaints:  ComplaintStore{s},
		HostReports: HostReportStore{s},
		Tickets:     TicketStore{s},
		Contacts:    ContactStore{s},
		Erasure:     ErasureStore{s},
		Webhooks:    WebhookStore{s},
		Outbox:      OutboxStore{s},
		Tokens:      TokenStore{s},
		Sessions:    SessionStore{s},
		Audit:       AuditStore{s},
		Counters:    CounterStore{s},
	}
}
