// Package signals lists the built-in checks that an operator can turn on, shadow and weigh.
package signals

import "github.com/mailkeep/mailkeep/internal/base/model"

// The names of the signals.
const (
	BlockedName      = "blocked_name"
	LinkTextMismatch = "link_text_mismatch"
	DisplayNameSpoof = "display_name_spoof"
	ForeignFrom      = "foreign_from"
	Classifier       = "classifier"

	SPFFail         = "spf_fail"
	SPFSoftFail     = "spf_softfail"
	DKIMFail        = "dkim_fail"
	DMARCQuarantine = "dmarc_quarantine"
	DMARCReject     = "dmarc_reject"

	NewRecipients     = "new_recipients"
	ManyNetworks      = "many_networks"
	UnknownRecipients = "unknown_recipients"
	RefusedContent    = "refused_content"
)

// Definition is a signal with its defaults.
type Definition struct {
	Name  string
	About string // what it notices, in a sentence
	Score float64
	// Threshold and Window are set for a signal about conduct, which throttles instead of scoring.
	Threshold int
	Window    string
	// NeedsDomains marks a signal that is silent until site.domains is set.
	NeedsDomains bool
	// AlwaysOn marks a signal that replaces a refusal, and so starts active on every install.
	AlwaysOn bool
}

// All returns the signals. None refuses mail alone at its default score.
func All() []Definition {
	return []Definition{
		{Name: BlockedName, Score: 5, AlwaysOn: true, About: "The text names a blocked domain without linking to it."},
		{Name: LinkTextMismatch, Score: 3, About: "A link shows the address of one site and leads to another."},
		{Name: DisplayNameSpoof, Score: 5, NeedsDomains: true, About: "A stranger's name holds one of our addresses or domains."},
		{Name: ForeignFrom, Score: 5, NeedsDomains: true, About: "A login writes under a From address at a domain that is not ours."},
		{Name: Classifier, Score: 5, About: "The message is like the spam that this site has taught the filter."},
		{Name: SPFFail, Score: 3, About: "By SPF, the sender's domain sends no mail from this client."},
		{Name: SPFSoftFail, Score: 1, About: "By SPF, the sender's domain probably sends no mail from this client."},
		{Name: DKIMFail, Score: 1, About: "A DKIM signature does not match, and none is valid."},
		{Name: DMARCQuarantine, Score: 5, About: "The From domain is not proven, and its DMARC policy is quarantine."},
		{Name: DMARCReject, Score: 6, About: "The From domain is not proven, and its DMARC policy is reject."},
		{Name: NewRecipients, Threshold: 50, Window: "1h", About: "An own sender writes to many people for the first time."},
		{Name: ManyNetworks, Threshold: 10, Window: "6h", About: "A login sends from many networks that it has not used before."},
		{Name: UnknownRecipients, Threshold: 20, Window: "1d", About: "An own sender writes to many addresses that do not exist."},
		{Name: RefusedContent, Threshold: 10, Window: "1h", About: "Many of an own sender's messages are rejected or quarantined for their content."},
	}
}

// Initial returns a signal's first settings. It is off without the starter rules. In a database
// that has filtered mail before it starts in shadow, so that an upgrade changes no verdict.
func (d Definition) Initial(starter, upgrade bool) model.Signal {
	return model.Signal{
		Name: d.Name, Status: model.Flag(d.AlwaysOn || starter), Shadow: model.Flag(!d.AlwaysOn && starter && upgrade),
		Score: d.Score, Threshold: d.Threshold, Window: d.Window,
	}
}

// Table holds the settings of the signals that are turned on, by name.
type Table map[string]model.Signal

// NewTable indexes stored settings. A signal that has none yet, as in a copy of the rules
// from an earlier release, is on only if it always is.
func NewTable(stored []model.Signal) Table {
	t := Table{}
	for _, d := range All() {
		if d.AlwaysOn {
			t[d.Name] = d.Initial(false, false)
		}
	}
	for _, signal := range stored {
		if t[signal.Name] = signal; !signal.Status {
			delete(t, signal.Name)
		}
	}
	return t
}

// IsOn reports whether a signal is active or in shadow.
func (t Table) IsOn(name string) bool { return bool(t[name].Status) }

// Hit returns the hit of a signal that is on. value is what it noticed, and place where.
func (t Table) Hit(name, place, value, explanation string) model.Hit {
	signal := t[name]
	hit := model.Hit{
		Type: model.SignalThreat, RuleID: signal.ID, Rule: name, Name: name, Severity: "medium",
		Place: place, Value: value, Explanation: explanation, Shadow: bool(signal.Shadow),
	}
	if !hit.Shadow {
		hit.Score = signal.Score
	}
	return hit
}
