package filter

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/senderauth"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/rules"
)

// Judge runs the checks on mail and weighs their hits. It counts and records
// nothing, so the milter, check and backtest all reach their verdicts through it.
type Judge struct {
	Config config.Config
	Site   *site.Site
	Checks []check.Check
	// ProvesSenders says that one of the checks can prove a From domain.
	ProvesSenders bool
	// DNS is nil without dns.servers.
	DNS *check.DNS
}

// NewJudge returns a Judge with the built-in checks.
func NewJudge(cfg config.Config) *Judge {
	return &Judge{Config: cfg, Site: site.New(cfg.Site), Checks: check.BuiltIn()}
}

// Envelope is what is known of a message before its recipients.
type Envelope struct {
	IP                netip.Addr
	Helo, Login, From string
	// Local mail comes from sendmail(1) or from Postfix itself, under this DaemonName.
	Local      bool
	DaemonName string
	// Splits is how often recipients were put off earlier in the SMTP session.
	Splits int
}

// Message is the rest of it.
type Message struct {
	QueueID string
	Raw     []byte
	// OverLimit names the limit on input that the message passed, if it did.
	OverLimit string
}

// Finding is what the checks say of a message.
type Finding struct {
	Action model.Action `json:"action"`
	// Observed is set if the action is logged and not taken.
	Observed  model.Flag            `json:"observed,omitempty"`
	Direction model.Direction       `json:"direction"`
	Score     float64               `json:"score"`
	Hits      model.List[model.Hit] `json:"hits"` // the deciding one first
	// Auth is null for an own sender or a trusted client, and without dns.servers.
	Auth *senderauth.Results `json:"auth"`
	// SpamProbability is null until the classifier is trained, and for a trusted client. SpamWords weighed most in it.
	SpamProbability *float64          `json:"spam_probability"`
	SpamWords       []classifier.Word `json:"spam_words,omitempty"`
	// Policies are the ids of those that changed a setting.
	Policies []int64 `json:"policy_ids,omitempty"`
	// Unread says what a budget left unread, and Unknown which checks could not be made.
	Unread  []string `json:"unread,omitempty"`
	Unknown []string `json:"unknown,omitempty"`
	// TimedOut are the patterns that ran out of time.
	TimedOut []rules.Word `json:"-"`

	awaitsProof bool // it is deferred until DNS can say who sent it
}

// taken returns what is really done.
func (f Finding) taken() model.Action {
	if f.Observed {
		return model.Accept
	}
	return f.Action
}

// Check judges a whole message by one set of rules. Any part of the envelope, and the
// recipients, may be left out. Of recipients who differ, it gives the strictest verdict.
func (j *Judge) Check(ctx context.Context, set *liverules.Snapshot, now time.Time, envelope Envelope, recipients []string, raw []byte) Finding {
	r := j.begin(ctx, set, now, envelope)
	for _, address := range recipients {
		r.recipients = append(r.recipients, recipient{address: address})
	}
	r.mail.Explain = true
	finding := r.message(ctx, Message{Raw: raw})
	if opinion := r.mail.Opinion; opinion != nil {
		finding.SpamProbability, finding.SpamWords = &opinion.Probability, opinion.Words
	}
	return finding
}

// A review is one message before the Judge.
type review struct {
	*Judge
	set      *liverules.Snapshot
	envelope Envelope
	mail     check.Mail

	own        bool // from a login, a local program or one of our networks
	relayed    bool // so its client is known only from its headers
	bounce     bool // one that Postfix made itself
	recipients []recipient

	allows   []int64 // the allowlist entries that the message has met
	unknown  []string
	timedOut []rules.Word
}

// A recipient is one who gets the message, unless it is refused for all.
type recipient struct {
	address string
	// blocked marks one who would have been refused, but for observe mode.
	blocked bool
}

func (j *Judge) begin(ctx context.Context, set *liverules.Snapshot, now time.Time, envelope Envelope) *review {
	r := j.newReview(set, now, envelope)
	if !r.relayed && !envelope.Local {
		r.start(ctx)
	}
	return r
}

func (j *Judge) newReview(set *liverules.Snapshot, now time.Time, envelope Envelope) *review {
	r := &review{Judge: j, set: set, envelope: envelope, mail: check.Mail{
		Client: envelope.IP, Helo: envelope.Helo, Login: j.Site.Login(envelope.Login), From: envelope.From,
		Message: &mailtext.Message{}, Now: now, Config: &j.Config, Site: j.Site, Signals: set.Signals, DNSLists: set.DNSLists,
	}}
	r.own = r.login() != "" || envelope.Local || j.Site.SendsForUs(envelope.IP)
	if r.relayed = !r.own && j.Site.IsRelay(envelope.IP); r.relayed {
		r.mail.Client, r.mail.Helo = netip.Addr{}, ""
	}
	return r
}

func (r *review) login() string { return r.mail.Login.Canonical() }

// start lets the checks begin what they will have to wait for.
func (r *review) start(ctx context.Context) {
	r.look(r.direction(), nil)
	for _, c := range r.Checks {
		if starter, ok := c.(check.Starter); ok {
			starter.Start(ctx, &r.mail)
		}
	}
}

// look makes the checks see the rules of a direction, and of some owners.
func (r *review) look(direction model.Direction, owners []string) {
	r.mail.Direction, r.mail.Rules = direction, r.view(direction, owners)
}

func (r *review) view(direction model.Direction, owners []string) rules.View {
	return rules.View{Set: r.set.Rules, Now: r.mail.Now, Direction: rules.Direction(model.DirectionsOf(direction)), Owners: owners}
}

// run returns the hits of the checks of one stage.
func (r *review) run(ctx context.Context, stage check.Stage) (hits []model.Hit) {
	for _, c := range r.Checks {
		if c.Stage() != stage {
			continue
		}
		result := c.Run(ctx, &r.mail)
		for i, hit := range result.Hits {
			result.Hits[i].Feed = r.set.FeedNames[hit.FeedID]
		}
		hits, r.timedOut = append(hits, result.Hits...), append(r.timedOut, result.TimedOut...)
		for _, id := range result.Allows {
			if len(r.allows) < check.MaxListHits && !slices.Contains(r.allows, id) {
				r.allows = append(r.allows, id)
			}
		}
		if result.Unknown == nil {
			continue
		}
		if note := c.Name() + ": " + result.Unknown.Error(); !slices.Contains(r.unknown, note) {
			r.unknown = append(r.unknown, note)
		}
	}
	return hits
}
