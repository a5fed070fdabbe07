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
	Subject                       string // any part of it
	Search                        string // any part of any of the above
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
	if len(keys)+len(texts.conditions) == 0 {
		ids, err = s.threatsByClass(ctx, f, page)
	} else {
		ids, err = s.threatsByKeys(ctx, f, keys, texts, page)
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
func (s ThreatStore) threatKeys(ctx context.Context, f ThreatFilter) (keys []threatKey, texts *where, err error) {
	keys = []threatKey{
		{column: "reference", value: strings.ToUpper(f.Reference)}, {column: "queue_id", value: f.QueueID},
		{column: "ip_address", value: f.IP}, {column: "login", value: strings.ToLower(f.Login)},
	}
	texts = s.where().contains(f.Subject, "subject")
	address := func(text, role string, columns ...string) {
		if wholeAddress(text) {
			keys = append(keys, threatKey{column: "address", role: role, value: strings.ToLower(text)})
		} else {
			texts.contains(text, columns...)
		}
	}
	address(f.Sender, senderRole, "sender", "header_from")
	address(f.Recipient, recipientRole, "recipients")

	known, err := s.knownThreatKey(ctx, f.Search)
	if keys = append(keys, known); known.value == "" {
		texts.contains(f.Search, "subject", "sender", "header_from", "recipients", "login", "ip_address", "queue_id", "reference")
	}
	return slices.DeleteFunc(keys, func(k threatKey) bool { return k.value == "" }), texts, err
}

func wholeAddress(text string) bool {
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
		if n, err := s.countUpTo(ctx, key, 1); err != nil || n > 0 {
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

func (s ThreatStore) countUpTo(ctx context.Context, key threatKey, most int) (int, error) {
	from, _ := key.source(s)
	w := key.addTo(s.where())
	return one[int](ctx, s, "SELECT COUNT(*) FROM (SELECT 1 FROM "+from+w.String()+" LIMIT ?) AS found", append(w.args, most)...)
}

// rarest returns the position of the key with the fewest threats, as far as a
// quick look can tell.
func (s ThreatStore) rarest(ctx context.Context, keys []threatKey) (position int, err error) {
	if len(keys) == 1 {
		return 0, nil
	}
	fewest := 20_000
	for i, key := range keys {
		n, err := s.countUpTo(ctx, key, fewest)
		if err != nil {
			return 0, err
		}
		if n < fewest {
			position, fewest = i, n
		}
	}
	return position, nil
}

// threatsByKeys walks the index of the rarest key, or else that of the time, and
// tests each threat there for the rest.
func (s ThreatStore) threatsByKeys(ctx context.Context, f ThreatFilter, keys []threatKey, rest *where, page Page) (Listing[int64], error) {
	from, id, w := "threats", "id", f.byClass(s, "created_at")
	if len(keys) > 0 {
		i, err := s.rarest(ctx, keys)
		if err != nil {
			return Listing[int64]{}, err
		}
		from, id = keys[i].source(s)
		keys[i].addTo(w)
		keys = slices.Delete(keys, i, i+1)
	}
	for _, key := range keys {
		if key.role == "" {
			key.addTo(rest)
		} else {
			rest.add("EXISTS (SELECT 1 FROM threat_addresses AS other WHERE other.threat_id = threats.id AND other.role = ? AND other.address = ?)", key.role, key.value)
		}
	}
	switch conditions := strings.Join(rest.conditions, " AND "); {
	case conditions == "":
	case id == "id":
		w.add(conditions, rest.args...)
	default:
		w.add("EXISTS (SELECT 1 FROM threats WHERE threats.id = threat_addresses.threat_id AND "+conditions+")", rest.args...)
	}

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
