package store

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// ThreatFilter narrows a listing. Empty fields are left out.
type ThreatFilter struct {
	// These four make up a threat's class.
	Type, Severity, Action string
	Blocked                *bool
	From, Until            model.Time // Until is the first moment left out

	// Sender and Recipient are whole addresses, or else any part of one.
	Sender, Recipient             string
	Login, IP, QueueID, Reference string
	Subject                       string   // any part of it
	Search                        string   // any part of any of the above
	Words                         []string // each is like Search
}

// Get returns one threat.
func (s ThreatStore) Get(ctx context.Context, id int64) (model.Threat, error) {
	return byID[model.Threat](ctx, s, "threats", id)
}

// List lists threats, newest first.
//
// The log may hold millions of rows, a third of them from one hijacked login.
// So each index also holds the time and the class, and a page's ids are found
// in one index alone before any row is read.
func (s ThreatStore) List(ctx context.Context, f ThreatFilter, page Page) (Listing[model.Threat], error) {
	keys, texts, err := s.threatKeys(ctx, f)
	if err != nil {
		return Listing[model.Threat]{}, err
	}
	var ids Listing[int64]
	switch {
	case len(texts) > 0 || len(keys) > 1:
		ids, err = s.threatsBySearch(ctx, f, keys, texts, page)
	case len(keys) == 1:
		ids, err = s.threatsByKey(ctx, f, keys[0], page)
	default:
		ids, err = s.threatsByClass(ctx, f, page)
	}
	if err != nil {
		return Listing[model.Threat]{}, err
	}
	rows, err := byKeys[model.Threat](ctx, s, "threats", "id", ids.Rows)
	slices.SortFunc(rows, func(a, b model.Threat) int {
		return cmp.Or(b.CreatedAt.Compare(a.CreatedAt.Time), cmp.Compare(b.ID, a.ID))
	})
	return Listing[model.Threat]{Rows: rows, Total: ids.Total}, err
}

// threatKey is a value that an index finds: a column's, or an address in a role.
type threatKey struct{ column, role, value string }

// threatKeys splits a filter, less its class and time, into what an index finds
// and what has to be looked for in each row.
func (s ThreatStore) threatKeys(ctx context.Context, f ThreatFilter) (keys []threatKey, texts []match, err error) {
	keys = []threatKey{
		{column: "reference", value: strings.ToUpper(f.Reference)}, {column: "queue_id", value: f.QueueID},
		{column: "ip_address", value: f.IP}, {column: "login", value: strings.ToLower(f.Login)},
	}
	texts = []match{{text: f.Subject, columns: []string{"subject"}}}
	for role, text := range map[string]string{senderRole: f.Sender, recipientRole: f.Recipient} {
		if !IsWholeAddress(text) {
			texts = append(texts, match{text: text, columns: columnsOfRole(role)})
			continue
		}
		key, err := s.addressKey(ctx, role, text)
		if err != nil {
			return nil, nil, err
		}
		keys = append(keys, key)
	}
	for _, word := range append([]string{f.Search}, f.Words...) {
		known, err := s.knownThreatKey(ctx, word)
		if err != nil {
			return nil, nil, err
		}
		if keys = append(keys, known); known.value == "" {
			texts = append(texts, match{text: word, columns: threatIndex().texts})
		}
	}
	return slices.DeleteFunc(keys, func(k threatKey) bool { return k.value == "" }),
		slices.DeleteFunc(texts, func(m match) bool { return m.text == "" }), nil
}

// addressKey takes an address as it was typed or, if no threat has that, in its other spelling.
func (s ThreatStore) addressKey(ctx context.Context, role, address string) (threatKey, error) {
	forms := spellings(strings.ToLower(address))
	key := threatKey{column: "address", role: role, value: forms[0]}
	if len(forms) == 1 {
		return key, nil
	}
	found, err := s.anyThreatHas(ctx, key)
	if !found {
		key.value = forms[1]
	}
	return key, err
}

// IsWholeAddress reports whether a search is for one mail address, and not for a part of any.
func IsWholeAddress(text string) bool {
	local, domain, _ := strings.Cut(text, "@")
	return local != "" && strings.Contains(strings.TrimSuffix(domain, "."), ".")
}

// knownThreatKey recognises a free search for exactly a reference, a queue id or
// a client address that is on record.
func (s ThreatStore) knownThreatKey(ctx context.Context, text string) (threatKey, error) {
	if text == "" {
		return threatKey{}, nil
	}
	candidates := []threatKey{{column: "reference", value: strings.ToUpper(text)}, {column: "queue_id", value: text}}
	if ip, err := netip.ParseAddr(text); err == nil {
		candidates = append(candidates, threatKey{column: "ip_address", value: ip.Unmap().String()})
	}
	for _, key := range candidates {
		if found, err := s.anyThreatHas(ctx, key); err != nil || found {
			return key, err
		}
	}
	return threatKey{}, nil
}

// source returns the index that finds a key, and its name for a threat's id.
func (k threatKey) source(s ThreatStore) (from, id string) {
	switch k.column {
	case "address":
		return "threat_addresses" + s.byIndex("threat_addresses_address"), "threat_id"
	case "reference":
		return "threats", "id"
	}
	return "threats" + s.byIndex("threats_"+k.column), "id"
}

func (k threatKey) addTo(w *where) *where { return w.equal(k.column, k.value).equal("role", k.role) }

// addAsRowTest requires an address of the row of threats that a statement is looking at.
func (k threatKey) addAsRowTest(w *where) {
	key := k.addTo(&where{mysql: w.mysql})
	w.add("(SELECT COUNT(*) FROM threat_addresses"+key.String()+" AND threat_id = threats.id) > 0", key.args...)
}

func (s ThreatStore) anyThreatHas(ctx context.Context, key threatKey) (bool, error) {
	from, _ := key.source(s)
	w := key.addTo(s.where())
	found, err := all[int](ctx, s, "SELECT 1 FROM "+from+w.String()+" LIMIT 1", w.args...)
	return len(found) > 0, err
}

// threatsByKey walks the index of one key.
func (s ThreatStore) threatsByKey(ctx context.Context, f ThreatFilter, key threatKey, page Page) (Listing[int64], error) {
	from, id := key.source(s)
	w := key.addTo(f.byClass(s, "created_at"))
	ids, err := all[int64](ctx, s, "SELECT "+id+" FROM "+from+w.String()+" ORDER BY created_at DESC, "+id+" DESC LIMIT ? OFFSET ?",
		append(slices.Clip(w.args), page.Limit, page.Offset)...)
	if err != nil || isLastPage(len(ids), page) {
		return Listing[int64]{Rows: ids, Total: int64(page.Offset + len(ids))}, err
	}
	total, err := s.count(ctx, from, w)
	return Listing[int64]{Rows: ids, Total: total}, err
}

// byClass holds the conditions that threats, their addresses and their counts can all answer.
func (f ThreatFilter) byClass(s ThreatStore, timeColumn string) *where {
	return s.where().equal("threat_type", f.Type).equal("severity", f.Severity).equal("action", f.Action).
		flag("blocked", f.Blocked).between(timeColumn, f.From, f.Until)
}
