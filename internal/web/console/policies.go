package console

import (
	"fmt"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

const policiesPath = "/rules/policies"

func (c *console) policyRoutes() {
	policies := tableEditor(c, policiesPath, "policies", "policy", c.Rules.Policies())
	policies.describe = func(p model.Policy) (int64, string) {
		return p.ID, fmt.Sprintf("the policy for the %s %s", p.AppliesTo, p.Match)
	}
	policies.routes(c)
}

// overrides says in a few words each what a policy sets.
func overrides(p model.Policy) (phrases []string) {
	if p.Mode != nil {
		phrases = append(phrases, map[string]string{model.Enforce: "enforced", model.Observe: "only observed"}[*p.Mode])
	}
	threshold := func(action model.Action, from *float64) {
		if from != nil && *from == 0 {
			phrases = append(phrases, "not "+outcome(action)+" by score")
		} else if from != nil {
			phrases = append(phrases, fmt.Sprintf("%s from %g", outcome(action), *from))
		}
	}
	threshold(model.Tag, p.ScoreTag)
	threshold(model.Quarantine, p.ScoreQuarantine)
	threshold(model.Reject, p.ScoreReject)
	if p.Lists != nil {
		phrases = append(phrases, map[model.Flag]string{true: "blocks hold", false: "blocks are lifted"}[*p.Lists])
	}
	return phrases
}
