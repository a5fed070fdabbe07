package manage

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

const maxThreshold = 1_000_000

func parties() []model.Party {
	return []model.Party{model.RecipientParty, model.SenderParty, model.LoginParty}
}

// PolicyInput describes a policy, or the changes to one. Null unsets a setting.
type PolicyInput struct {
	Match           input.Field[string]      `field:"match"`
	AppliesTo       input.Field[model.Party] `field:"applies_to"`
	Direction       input.Field[[]string]    `field:"direction"`
	Mode            input.Field[string]      `field:"mode"`
	ScoreTag        input.Field[float64]     `field:"score_tag"`
	ScoreQuarantine input.Field[float64]     `field:"score_quarantine"`
	ScoreReject     input.Field[float64]     `field:"score_reject"`
	Lists           input.Field[bool]        `field:"lists"`
	Proven          input.Field[bool]        `field:"proven"`
	Reason          input.Field[string]      `field:"reason"`
	Status          input.Field[bool]        `field:"status"`
}

// Specs describes the fields, in the order of an export's columns. New ones go last.
func (PolicyInput) Specs() []input.Spec {
	const unset = "not set here"
	threshold := func(name, label string) input.Spec {
		return input.Spec{Name: name, Label: label, Placeholder: unset, Help: "A score. 0 means never."}
	}
	return []input.Spec{
		{Name: "match", Label: "Match", Help: "An address, a domain with its subdomains, a login, or * for all."},
		{Name: "applies_to", Label: "Applies to", Options: []input.Option{
			{Value: string(model.RecipientParty), Label: "mail to this recipient"},
			{Value: string(model.SenderParty), Label: "mail from this sender"},
			{Value: string(model.LoginParty), Label: "mail of this login"},
		}},
		directionSpec(),
		{Name: "mode", Label: "Mode", Options: []input.Option{
			{Label: unset},
			{Value: model.Enforce, Label: "enforce"},
			{Value: model.Observe, Label: "observe: log verdicts, and let all mail pass"},
		}},
		{Name: "lists", Label: "Lists", Help: "Whether blocklists refuse this mail.", Options: []input.Option{
			{Label: unset}, {Value: "1", Label: "blocks hold"}, {Value: "0", Label: "blocks are lifted"},
		}},
		threshold("score_tag", "Tag from"),
		threshold("score_quarantine", "Hold from"),
		threshold("score_reject", "Refuse from"),
		{
			Name: "proven", Label: "Needs proof", Initial: []string{"1"},
			Help: "For a sender: the policy holds only when SPF or DKIM proves the From domain. Without proof, anyone can use that name.",
		},
		reasonSpec(),
		statusSpec(),
	}
}

func blankPolicy() model.Policy {
	return model.Policy{AppliesTo: model.RecipientParty, Proven: true, Status: true}
}

func (in PolicyInput) applyTo(p model.Policy) (model.Policy, error) {
	var problems input.Problems
	p.AppliesTo = input.OneOf(&problems, "applies_to", in.AppliesTo.Or(p.AppliesTo), parties()...)
	p.Match = parsePolicyMatch(&problems, p.AppliesTo, in.Match.Or(p.Match))
	p.Directions = parseDirections(&problems, in.Direction, p.Directions)
	if in.Mode.Given {
		p.Mode = nil
		if mode := input.Choice(&problems, "mode", in.Mode, model.Enforce, model.Observe); mode != "" {
			p.Mode = &mode
		}
	}
	threshold := func(field string, in input.Field[float64], into **float64) {
		if in.Given {
			*into = in.Pointer()
		}
		if in.Value < 0 || in.Value > maxThreshold {
			problems.Add(field, "%s must be from 0, which is off, to %d", field, maxThreshold)
		}
	}
	threshold("score_tag", in.ScoreTag, &p.ScoreTag)
	threshold("score_quarantine", in.ScoreQuarantine, &p.ScoreQuarantine)
	threshold("score_reject", in.ScoreReject, &p.ScoreReject)
	if in.Lists.Given {
		p.Lists = (*model.Flag)(in.Lists.Pointer())
	}
	if in.Proven.Given {
		p.Proven = flag(in.Proven, true)
	}
	p.Status = flag(in.Status, p.Status)
	problems.Text("reason", in.Reason, 1000, &p.Reason)
	return p, problems.Err()
}

func parsePolicyMatch(problems *input.Problems, party model.Party, text string) string {
	text = strings.TrimSpace(text)
	isDomain := strings.HasPrefix(strings.TrimPrefix(text, "*"), "@")
	switch {
	case text == "":
		problems.Missing("match")
	case text == policy.Any:
	case party == model.LoginParty && !isDomain:
		problems.Line("match", input.Of(text), maxOwnerSize, &text)
		if strings.Contains(text, policy.Any) {
			problems.Refuse("match", "must be one login, one domain or *, not %.60q", text)
		}
		if host, ok := rules.NormalizeHost(text); ok && strings.Contains(text, ".") {
			return host
		}
		return site.FoldLogin(text)
	default:
		if text = parseOwner(problems, "match", text); strings.Contains(text, "@") {
			text, _ = rules.Mailbox(text, "+")
		}
	}
	return text
}

// policyMatches returns the matches that mean the same as a policy's own.
func policyMatches(ours *site.Site, p model.Policy) []string {
	if p.AppliesTo != model.LoginParty || p.Match == policy.Any {
		return []string{p.Match}
	}
	return ours.Login(p.Match).Spellings
}

// policyKey is the same for policies that cover the same mail.
func policyKey(ours *site.Site, p model.Policy) string {
	return fmt.Sprintf("%s %d %q", p.AppliesTo, p.Directions, policyMatches(ours, p))
}

func (s *Service) policyTable() ruleTable[model.Policy] {
	return ruleTable[model.Policy]{
		object: "policy", kind: model.PolicyRules, keyField: "match", doubts: surroundings.policyDoubts,
		byID: func(ctx context.Context, stored store.RuleStore, id int64) (model.Policy, error) {
			return stored.Policy(ctx, id)
		},
		twin: func(ctx context.Context, tx *store.RuleTx, p model.Policy) (model.Policy, error) {
			ours := s.Site()
			alike, err := tx.Rules.PoliciesByMatch(ctx, policyMatches(ours, p))
			return first(slices.DeleteFunc(alike, func(other model.Policy) bool { return policyKey(ours, other) != policyKey(ours, p) }), err)
		},
		save: func(ctx context.Context, tx *store.RuleTx, p *model.Policy, earlier model.Policy, now model.Time) (int64, error) {
			p.ID, p.CreatedAt, p.UpdatedAt = earlier.ID, cmp.Or(earlier.CreatedAt, now), now
			err := tx.SavePolicy(ctx, p)
			return p.ID, err
		},
	}
}

// Policies returns the operations on policies. Two are the same if their match, applies_to and direction are.
func (s *Service) Policies() Table[PolicyQuery, PolicyInput, model.Policy] {
	return Table[PolicyQuery, PolicyInput, model.Policy]{
		ruleTable: s.policyTable(), service: s, blank: blankPolicy(), apply: PolicyInput.applyTo, list: s.listPolicies,
	}
}

// PolicyQuery filters a listing of policies.
type PolicyQuery struct {
	input.Search
	AppliesTo input.Field[model.Party]     `field:"applies_to"`
	Direction input.Field[model.Direction] `field:"direction"`
	Status    input.Field[bool]            `field:"status"`
}

func (s *Service) listPolicies(ctx context.Context, q PolicyQuery, page store.Page) (store.Listing[model.Policy], error) {
	var problems input.Problems
	filter := store.PolicyFilter{
		Search: q.Text(), Status: q.Status.Pointer(), Direction: parseDirectionFilter(&problems, q.Direction),
		AppliesTo: input.Choice(&problems, "applies_to", q.AppliesTo, parties()...),
	}
	if err := problems.Err(); err != nil {
		return store.Listing[model.Policy]{}, err
	}
	return s.DB.Rules.Policies(ctx, filter, page)
}
