package console

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// outcome names what became of a message.
func outcome(action model.Action) string {
	return map[model.Action]string{
		model.Accept: "accepted", model.Tag: "tagged", model.Quarantine: "held", model.Defer: "deferred", model.Reject: "refused",
	}[action]
}

// rulePath returns the page of the rule behind a hit, or "".
func rulePath(kind model.ThreatType, id int64) string {
	switch rule := kind.RuleKind(); {
	case rule == model.BadwordRules:
		return fmt.Sprintf("/rules/badwords/%d", id)
	case rule == model.EntryRules:
		return fmt.Sprintf("/rules/blocklist/%d", id)
	case rule == model.DNSListRules:
		return fmt.Sprintf("%s/%d", dnsListsPath, id)
	case rule == model.SignalRules && id != 0:
		return fmt.Sprintf("%s/%d", signalsPath, id)
	case rule == model.LimitRules && id != 0:
		return fmt.Sprintf("/senders/limits/%d", id)
	case rule == model.LimitRules:
		return "/senders/usage?throttled=1"
	}
	return ""
}

// gist returns a pattern without the syntax that hides its words, and any other rule as it is.
func gist(rule string) string {
	if !rules.IsRegexLiteral(rule) {
		return plain(rule)
	}
	return strings.NewReplacer(`\\`, `\\`, `\b`, "", "(?:", "(").Replace(rule[1:strings.LastIndexByte(rule, '/')])
}

// repeatedWindow finds the "(1h)" of "10 messages per hour (1h)", which a hit holds for scripts to read.
var repeatedWindow = regexp.MustCompile(`(\d (?:message|recipient)s? per [a-z]+) \(\w+\)`)

// plain says a limit's window only once.
func plain(text string) string { return repeatedWindow.ReplaceAllString(text, "$1") }

// points returns what a hit of a badword adds to a score.
func points(b store.Badword) float64 {
	if b.Score != nil {
		return *b.Score
	}
	return rules.Severity(b.Severity).Score()
}

// why says in a sentence or two how hits, the deciding one first, led to an action.
func (c *console) why(action model.Action, score float64, hits []model.Hit) string {
	if len(hits) == 0 {
		return "It meets no rule."
	}
	hit := hits[0]
	switch {
	case hit.Blocks():
		if action == model.Tag {
			return hit.Explain() + " Mail to the postmaster or a feedback address is tagged, and never refused."
		}
		return hit.Explain()
	case hit.Type == model.RateLimitThreat || hit.Type == model.InputLimitThreat || hit.Type == model.FaultThreat:
		return plain(hit.Explain())
	case score == 0:
		return "It only meets rules that score nothing, such as shadow rules."
	}
	text := whyScored(hits) + fmt.Sprintf(" That scores %g%s.", score, c.threshold(action, score))
	if reject := c.Config.Score.Reject; action != model.Reject && reject > 0 && score >= reject {
		text += " It was spared by a policy, or as mail to the postmaster or a feedback address."
	}
	return text
}

func whyScored(hits []model.Hit) string {
	first := hits[0]
	text := fmt.Sprintf("It has %s in its %s", quoted(first.Rule), first.Place)
	if first.Name != "" || first.Type.RuleKind() != model.BadwordRules {
		text = strings.TrimSuffix(first.Explain(), ".")
	} else if rules.IsRegexLiteral(first.Rule) {
		text = fmt.Sprintf("Its %s matches the pattern %s", first.Place, "“"+shorten(120, gist(first.Rule))+"”")
	}
	var others int64
	for _, hit := range hits[1:] {
		if hit.Score > 0 {
			others++
		}
	}
	if others > 0 {
		text += ", and it meets " + plural(others, "more rule")
	}
	return text + "."
}

// threshold names the setting that a score met or missed, unless that has changed since.
func (c *console) threshold(action model.Action, score float64) string {
	limits := c.Config.Score
	from := map[model.Action]float64{model.Tag: limits.Tag, model.Quarantine: limits.Quarantine, model.Reject: limits.Reject}[action]
	switch {
	case from > 0 && score >= from:
		return fmt.Sprintf(", and mail is %s from %g", outcome(action), from)
	case action == model.Accept && score < limits.Tag:
		return fmt.Sprintf(", and mail is only tagged from %g", limits.Tag)
	}
	return ""
}
