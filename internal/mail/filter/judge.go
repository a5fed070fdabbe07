package filter

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/rules"
)

// maxListHits bounds the record of a message that links to a great many blocked hosts.
const maxListHits = 100

// Judge weighs mail against one set of rules. It counts and records nothing, so
// the milter, check and backtest all reach their verdicts through it.
type Judge struct {
	Rules         *rules.Set
	Thresholds    config.Score
	PatternBudget time.Duration
	Now           time.Time

	onAllow func(rules.Entry) // if set, is told of each allow that decides on an address
}

// NewJudge returns a Judge with the configured thresholds.
func NewJudge(cfg config.Config, set *rules.Set, now time.Time) Judge {
	return Judge{Rules: set, Thresholds: cfg.Score, PatternBudget: cfg.Rules.PatternBudget, Now: now}
}

// Finding is what the rules say of a message.
type Finding struct {
	Action model.Action          `json:"action"`
	Score  float64               `json:"score"`
	Hits   model.List[model.Hit] `json:"hits"` // the deciding one first
	// TimedOut are the patterns that ran out of time.
	TimedOut []rules.Word `json:"-"`
}

// Check judges a whole message from a client and an envelope sender, either of
// which may be left out.
func (j Judge) Check(ip netip.Addr, from string, raw []byte) Finding {
	hits, trusted := j.envelope(ip, from)
	message, err := mailtext.Read(raw)
	if err != nil {
		return overLimit(err.Error(), hits)
	}
	return j.content(message, hits, trusted)
}

func overLimit(limit string, hits []model.Hit) Finding {
	hit := model.Hit{Type: model.InputLimitThreat, Rule: limit, Place: "message", Severity: string(rules.High)}
	return Finding{Action: model.Reject, Hits: append([]model.Hit{hit}, hits...)}
}

// envelope returns the hits of the client and the sender, and whether the client is trusted.
func (j Judge) envelope(ip netip.Addr, from string) (hits []model.Hit, trusted bool) {
	if ip.IsValid() {
		if entry, listed := j.Rules.LookupIP(ip, j.Now); listed && j.blocks(entry) {
			hits = append(hits, listHit(entry, "client address", ip.String()))
		} else if listed {
			trusted = entry.Trusted
		}
	}
	return append(hits, j.address(from, rules.Sender, "envelope sender")...), trusted
}

func (j Judge) blocks(entry rules.Entry) bool {
	if entry.Allow && j.onAllow != nil {
		j.onAllow(entry)
	}
	return !entry.Allow
}

// address returns the hit of a blocked address, or none.
func (j Judge) address(address string, role rules.Role, place string) []model.Hit {
	if address == "" {
		return nil
	}
	if entry, listed := j.Rules.LookupAddress(address, role, j.Now); listed && j.blocks(entry) {
		return []model.Hit{listHit(entry, place, address)}
	}
	return nil
}

// content adds the hits in a message to those of its envelope, and weighs them.
func (j Judge) content(message *mailtext.Message, envelopeHits []model.Hit, trusted bool) Finding {
	finding := Finding{Hits: slices.Concat(envelopeHits, j.listed(message))}
	blocked := len(finding.Hits) > 0
	if !trusted {
		j.scan(message, &finding)
	}
	reaches := func(threshold float64) bool { return threshold > 0 && finding.Score >= threshold }
	switch {
	case blocked || reaches(j.Thresholds.Reject):
		finding.Action = model.Reject
	case reaches(j.Thresholds.Quarantine):
		finding.Action = model.Quarantine
	case reaches(j.Thresholds.Tag):
		finding.Action = model.Tag
	default:
		finding.Action = model.Accept
	}
	return finding
}

func (j Judge) listed(message *mailtext.Message) (hits []model.Hit) {
	for _, from := range message.From {
		hits = append(hits, j.address(from.Addr, rules.Sender, "From header")...)
	}
	for _, replyTo := range message.ReplyTo {
		hits = append(hits, j.address(replyTo.Addr, rules.Sender, "Reply-To header")...)
	}
	for _, link := range message.Links {
		if entry, listed := j.Rules.LookupHost(link.Host, j.Now); listed && j.blocks(entry) {
			hits = append(hits, listHit(entry, "link in "+link.Place, link.Host))
		}
	}
	return hits[:min(len(hits), maxListHits)]
}

func (j Judge) scan(message *mailtext.Message, finding *Finding) {
	texts := make([]rules.Text, len(message.Parts))
	for i, part := range message.Parts {
		texts[i] = rules.Text{Place: part.Place, Content: part.Text, Markup: part.Markup}
	}
	result := j.Rules.Scan(texts, j.Now, j.PatternBudget)
	hits := make([]model.Hit, len(result.Hits))
	for i, hit := range result.Hits {
		word := hit.Word
		hits[i] = model.Hit{
			Type: model.ThreatType(word.Kind), RuleID: word.ID, Rule: word.Text, Severity: string(word.Severity),
			Place: hit.Place, Excerpt: hit.Excerpt, Shadow: word.Shadow,
		}
		if !word.Shadow {
			hits[i].Score = word.Score
			finding.Score += word.Score
		}
	}
	slices.SortFunc(hits, func(a, b model.Hit) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), cmp.Compare(a.RuleID, b.RuleID))
	})
	// Without rounding, ten hits of 0.1 would stay just under 1.
	finding.Score = math.Round(finding.Score*1000) / 1000
	finding.Hits, finding.TimedOut = append(finding.Hits, hits...), result.TimedOut
}

func listHit(entry rules.Entry, place, value string) model.Hit {
	hit := model.Hit{Type: model.BlockedDomainThreat, RuleID: entry.ID, Rule: entry.Value, Place: place, Value: value, Severity: string(rules.High)}
	switch entry.Type {
	case rules.IP:
		hit.Type = model.BlockedIPThreat
	case rules.Email:
		hit.Type = model.BlockedEmailThreat
	}
	return hit
}
