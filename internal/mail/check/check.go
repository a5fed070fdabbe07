// Package check holds the things that mailkeep looks for in a message, each in a file of its own.
//
// A check reports what it finds, or that it could not tell. It decides nothing: package filter
// runs the checks, weighs their hits and answers Postfix. To add one, write a type with the
// methods of Check, and name it in BuiltIn or, if it needs more than settings, in the daemon's wiring.
package check

import (
	"context"
	"net/netip"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/senderauth"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/rules"
)

// A Check looks at one side of a message. It is called from many goroutines at once.
type Check interface {
	Name() string
	Stage() Stage
	Run(ctx context.Context, m *Mail) Result
}

// A Starter is a Check that has something to wait for. Start is called once for each
// message, as soon as its client and sender are known, and must not wait itself.
type Starter interface {
	Start(ctx context.Context, m *Mail)
}

// BuiltIn returns the checks that need nothing but settings.
func BuiltIn() []Check {
	return []Check{
		blockedClient{},
		blockedSender{},
		blockedRecipient{},
		blockedAuthor{},
		blockedLink{},
		blockedName{},
		Badwords{},
		foreignFrom{},
		linkTextMismatch{},
		displayNameSpoof{},
	}
}

// Stage says when a check runs, and so what it can see.
type Stage int

// Recipients can have rules of their own, so all stages but Content may run
// several times for one message. Their checks must be cheap.
const (
	// Envelope sees the client and the sender. Its blocks refuse a recipient at RCPT TO.
	Envelope Stage = iota
	// Recipient sees one recipient too.
	Recipient
	// Content runs once, on the whole message, with the rules of all its recipients.
	// It is skipped for a trusted client.
	Content
	// Audience runs after Content, for each group of recipients who share their rules.
	Audience
)

// Result is what a check found.
type Result struct {
	Hits []model.Hit
	// Unknown says why the check could not be made. It then scores nothing.
	Unknown error

	Allows   []int64      // the allowlist entries that were the best match for an address
	TimedOut []rules.Word // the patterns that ran out of time
}

// Mail is what is known of a message so far.
type Mail struct {
	// Client is the real one, also behind a relay. It is invalid if there is none, or it is not known.
	Client netip.Addr
	Helo   string
	Login  site.Names
	From   string // the envelope sender; empty for a bounce
	// Program is the uid of the local program that submitted the mail, or "unknown". It is empty for SMTP.
	Program   string
	Direction model.Direction
	Recipient string // in the stage of that name

	// From the stage Content on.
	Raw     []byte
	Message *mailtext.Message
	// FromProven is set by a check that has proven the From header's domain by aligned SPF or DKIM.
	FromProven bool
	// Auth is what SPF, DKIM and DMARC say, if they were checked.
	Auth *senderauth.Results
	// Explain is set where a person asks why. A trained classifier then leaves its Opinion.
	Explain bool
	Opinion *classifier.Opinion

	Now      time.Time
	Config   *config.Config
	Site     *site.Site
	Rules    rules.View
	Signals  signals.Table
	DNSLists []dnslist.List

	dns *dnsWork
}

// IsOwn reports whether the mail comes from a login, a local program or one of our networks.
func (m *Mail) IsOwn() bool { return m.Direction != model.Incoming }
