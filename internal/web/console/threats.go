package console

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/threatlog"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

func (c *console) threatRoutes() {
	c.read("GET /find", c.find)
	c.read("GET /threats", listing("threats", c.Threats.List))
	c.read("GET /threats/{id}", showing("threat", c.Threats.Get))
	c.write("POST /threats/block", c.listSender(store.Blocklist, "Blocked mail from %s."))
	c.write("POST /threats/allow", c.listSender(store.Allowlist, "Allowed mail from %s. That lifts list blocks; badwords still score."))
}

// find serves the search box of every page. A term that finds one message leads straight to it.
func (c *console) find(v *visit) error {
	query := url.Values{"q": {threatlog.SearchTerm(v.form.Get("q"))}}
	if search, err := input.As[threatlog.Query](input.Form(query)); err == nil && search.Text() != "" {
		found, err := c.Threats.List(v.Context(), search, store.Page{Limit: 2})
		if err != nil {
			return err
		}
		if found.Total == 1 && len(found.Rows) == 1 {
			return v.redirect(fmt.Sprintf("/threats/%d", found.Rows[0].ID))
		}
	}
	return v.redirect("/threats?" + query.Encode())
}

func (c *console) listSender(list store.ListName, says string) handler {
	return func(v *visit) error {
		in, err := posted[manage.SenderInput](v)
		if err != nil {
			return err
		}
		entry, err := c.Rules.List(list).AddSender(v.Context(), v.Actor, in)
		if err != nil {
			return err
		}
		return v.done("/threats", notice{Text: fmt.Sprintf(says, entry.Entry), Link: fmt.Sprintf("/rules/%s/%d", list, entry.ID)})
	}
}

// sender is one of the names under which a threat's origin can be listed.
type sender struct {
	Kind, Value string
	Entry       *rules.Entry // that decides on it now
	// Shared is set for the domain and the IP address of a login's mail, which the
	// operator's other users may send from too.
	Shared bool
}

// Blocked and Allowed report what the lists say of the sender now.
func (s sender) Blocked() bool { return s.Entry != nil && !s.Entry.Allow }
func (s sender) Allowed() bool { return s.Entry != nil && s.Entry.Allow }

// senders returns a threat's address, domain and IP address, as far as it has them.
func (c *console) senders(t model.Threat) (found []sender) {
	address := cmp.Or(t.Sender, t.HeaderFrom)
	if len(t.Hits) > 0 && t.Hits[0].Type.RuleKind() == model.EntryRules && strings.HasSuffix(t.Hits[0].Place, "header") {
		address = t.Hits[0].Value // to allow any other would not lift the block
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
		s := sender{Kind: candidate.kind, Value: candidate.value, Shared: t.Login != "" && form != rules.Email}
		if entry, listed := c.Rules.SenderEntry(s.Value); listed {
			s.Entry = &entry
		}
		found = append(found, s)
	}
	return found
}
