package messagelog

import (
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Names spells addresses and logins as rules do, both when a message is stored and when it is
// searched for. So ann@example.com finds Ann+news@EXAMPLE.com, and the tagged form finds only itself.
type Names struct{ Site *site.Site }

// Terms returns the terms by which a message is found.
func (n Names) Terms(m model.Message) []store.Term {
	terms := append(n.login(m.Login), messageID(m.MessageID)...)
	add := func(role store.Role, address string, ours bool) {
		for _, spelling := range n.Site.Mailbox(address, ours).Spellings {
			terms = append(terms, role.Term(spelling))
		}
	}
	add(store.AsSender, m.Sender, m.Direction != model.Incoming)
	if m.HeaderFrom != m.Sender {
		add(store.AsSender, m.HeaderFrom, m.Direction != model.Incoming)
	}
	for _, address := range m.Recipients {
		add(store.AsRecipient, address, m.Direction != model.Outgoing)
	}
	return terms
}

// asked returns the terms that find an address which someone has typed.
func (n Names) asked(address string, roles ...store.Role) (terms []store.Term) {
	for _, role := range roles {
		terms = append(terms, role.Term(n.Site.Mailbox(address, false).Spellings[0]))
	}
	return terms
}

func (n Names) login(login string) (terms []store.Term) {
	for _, spelling := range n.Site.Login(login).Spellings {
		terms = append(terms, store.AsLogin.Term(spelling))
	}
	return terms
}

func messageID(id string) []store.Term {
	if id = strings.TrimSpace(id); id == "" {
		return nil
	}
	return []store.Term{store.AsMessageID.Term(strings.ToLower(strings.Trim(id, "<>")))}
}
