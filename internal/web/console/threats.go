package console

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

func (c *console) threatRoutes() {
	c.read("GET /threats", listing("threats", c.Threats.List))
	c.read("GET /threats/{id}", showing("threat", c.Threats.Get))
	c.write("POST /threats/block", c.block)
	c.write("POST /threats/allow", c.allow)
	c.write("POST "+reversePath, c.reverse)
}

// verdictInput is what the buttons beside a threat post.
type verdictInput struct {
	manage.SenderInput
	Threat    input.Field[int64] `field:"threat"`
	Confirmed input.Field[bool]  `field:"confirmed"`
}

// postedVerdict returns the zero Threat for a form that names none.
func (c *console) postedVerdict(v *visit) (in verdictInput, t model.Threat, err error) {
	if in, err = posted[verdictInput](v); err == nil && in.Threat.IsSet() {
		t, err = c.Threats.Get(v.Context(), in.Threat.Value)
		in.Reason = input.Of("Threat " + t.Reference)
	}
	return in, t, err
}

// question is the data of the page that asks before a hazardous block.
type question struct {
	Entry, Hazard, Back string
	Forged              bool
}

func (c *console) block(v *visit) error {
	in, t, err := c.postedVerdict(v)
	if err != nil {
		return err
	}
	if hazard, forged := c.Rules.SenderHazard(in.Entry.Value, t); hazard != "" && !in.Confirmed.Value {
		return v.render("block", question{Entry: in.Entry.Value, Hazard: hazard, Forged: forged, Back: localPath(v.form.Get("back"), "/threats")})
	}
	result, err := c.Rules.List(store.Blocklist).AddSender(v.Context(), v.Actor, in.SenderInput)
	if err != nil {
		return err
	}
	for _, s := range c.senders(t) {
		if s.Allowed() && (s.Value == in.Entry.Value || strings.HasSuffix(s.Value, "@"+in.Entry.Value)) {
			warning.Add(v.Context(), "Mail from %s still passes, because the allowlist has %s.", s.Value, s.Entry.Value)
		}
	}
	return v.done("/threats", listed("blocked", result))
}

// allow lets a threat's message through. Given an entry instead, it allows that sender.
func (c *console) allow(v *visit) error {
	in, t, err := c.postedVerdict(v)
	if err != nil {
		return err
	}
	if !in.Threat.IsSet() {
		result, err := c.Rules.List(store.Allowlist).AddSender(v.Context(), v.Actor, in.SenderInput)
		if err != nil {
			return err
		}
		warning.Add(v.Context(), "That lifts blocks of this sender only. A blocked client, a blocked link or a score can still refuse its mail.")
		return v.done("/threats", listed("allowed", result))
	}
	remedy := c.Rules.Remedy(t)
	if len(remedy.Allows) == 0 {
		warning.Add(v.Context(), "Nothing was changed: no allow would make a difference to this message.")
		return v.done("/threats", notice{})
	}
	reversals, err := c.Rules.ApplyRemedy(v.Context(), v.Actor, remedy, in.Reason.Value)
	if err != nil {
		return err
	}
	text := "Allowed " + strings.Join(remedy.Entries(), " and ") + ". That holds for new mail; it does not deliver this message."
	return v.done("/threats", notice{Text: text, Link: "/rules/allowlist", Undo: reversing(reversals)})
}

// listed tells of a sender who is now blocked or allowed.
func listed(state string, result manage.Enforced) notice {
	mail := "mail"
	if result.Directions != 0 {
		mail = result.Directions.String() + " mail"
	}
	text := fmt.Sprintf("%s %s from %s.", capital(state), mail, result.Entry.Entry)
	if result.Outcome == manage.Unchanged {
		text = fmt.Sprintf("%s from %s was %s already.", capital(mail), result.Entry.Entry, state)
	}
	return notice{Text: text, Link: fmt.Sprintf("/rules/%s/%d", result.List, result.ID), Undo: reversing(result.Reversals)}
}

// sender is one of the names under which a threat's origin can be listed.
type sender struct {
	Kind, Value string
	Entry       *rules.Entry // that decides on it now
}

// Blocked and Allowed report what the lists say of the sender now.
func (s sender) Blocked() bool { return s.Entry != nil && !s.Entry.Allow }
func (s sender) Allowed() bool { return s.Entry != nil && s.Entry.Allow }

// senders returns a threat's address, domain and IP address, as far as it has them.
func (c *console) senders(t model.Threat) (found []sender) {
	address := cmp.Or(t.Sender, t.HeaderFrom)
	if len(t.Hits) > 0 && t.Hits[0].Type.RuleKind() == model.EntryRules && strings.HasSuffix(t.Hits[0].Place, "header") {
		address = t.Hits[0].Value // the one that decided
	}
	domain := address[strings.LastIndexByte(address, '@')+1:]
	for _, candidate := range []struct {
		kind, value string
		form        rules.EntryType
	}{{"sender", address, rules.Email}, {"domain", domain, rules.Domain}, {"IP", t.IP, rules.IP}} {
		// A sender who calls themselves *@example.com must not widen the entry.
		form, canonical, err := rules.ParseEntry(candidate.value)
		if err != nil || form != candidate.form || strings.HasPrefix(canonical, "*") {
			continue
		}
		s := sender{Kind: candidate.kind, Value: candidate.value}
		if entry, listed := c.Rules.SenderEntry(s.Value); listed {
			s.Entry = &entry
		}
		found = append(found, s)
	}
	return found
}
