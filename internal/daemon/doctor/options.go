package doctor

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
)

// option returns a setting such as default_action as it holds for mailkeep: from the braces
// around its address, or else from milter_default_action.
func (e *examination) option(s service, list milterList, name string) string {
	if own, found := list.ours[0].options[name]; found {
		return own
	}
	return e.seenBy(s, "milter_"+name).value
}

// mendOption reports a problem with an option, to be mended where it is set.
func (e *examination) mendOption(severity Severity, s service, list milterList, name, rightValue, problem string) {
	mailkeep := list.ours[0]
	if _, inBraces := mailkeep.options[name]; !inBraces {
		e.mend(severity, e.seenBy(s, "milter_"+name), rightValue, "%s", problem)
		return
	}
	options := maps.Clone(mailkeep.options)
	options[name] = rightValue
	words := []string{e.spelling(s)}
	for _, key := range slices.Sorted(maps.Keys(options)) {
		words = append(words, key+"="+options[key])
	}
	e.mend(severity, list.setting, list.endingIn("{ "+strings.Join(words, ", ")+" }"), "%s", problem)
}

func (e *examination) checkDefaultAction(s service, list milterList) {
	const name = "default_action"
	switch action := strings.ToLower(e.option(s, list, name)); {
	case action == "reject":
		e.mendOption(Warning, s, list, name, "tempfail", "While mailkeep is down or restarts, all mail is refused for good.")
	case action == "accept" && e.config.Mode == "enforce":
		e.add(Note, "milter_"+name, "While mailkeep is down, mail passes with no rules and no limits. With tempfail it would wait.")
	case action == "tempfail" && e.config.Mode == "observe":
		e.mendOption(Note, s, list, name, "accept", "mailkeep only observes, and yet mail waits while it is down.")
	case !slices.Contains([]string{"accept", "tempfail", "quarantine", "shutdown"}, action):
		e.mendOption(Warning, s, list, name, "tempfail", "Postfix does not know the action "+strconv.Quote(action)+". Use tempfail, accept or quarantine.")
	}
}

// checkTimeouts finds a wait that DNS and a large message together can outlast.
func (e *examination) checkTimeouts(s service, list milterList) {
	const shortest, name = 10 * time.Second, "content_timeout"
	text := e.option(s, list, name)
	if _, err := strconv.Atoi(text); err == nil {
		text += "s"
	}
	if wait, err := config.ParseDuration(text); err == nil && wait < shortest {
		e.mendOption(Warning, s, list, name, "300s", "Postfix waits only "+text+" for a verdict. A message that takes longer is treated as if mailkeep were down.")
	}
}
