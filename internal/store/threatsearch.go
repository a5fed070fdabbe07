package store

import (
	"context"
	"net/netip"
	"strings"
	"time"
)

// ThreatFilter narrows a listing. Empty fields are left out.
type ThreatFilter struct {
	Type, Severity, Action string
	Blocked                *bool
	From, Until            Time // Until is the first moment left out

	// Sender and Recipient are whole addresses, or else any part of one.
	Sender, Recipient             string
	Login, IP, QueueID, Reference string
	Subject                       string // any part of it
	Search                        string // any part of any of the above
}

// Threat returns one threat.
func (s *Store) Threat(ctx context.Context, id int64) (Threat, error) {
	return byID[Threat](ctx, s, "threats", id)
}

// Threats lists threats, newest first.
func (s *Store) Threats(ctx context.Context, f ThreatFilter, page Page) (Listing[Threat], error) {
	const order = "created_at DESC, id DESC"
	w := f.byClass(s, "created_at")
	classOnly := len(w.conditions)
	w.equal("login", strings.ToLower(f.Login)).equal("ip_address", f.IP).equal("queue_id", f.QueueID).
		equal("reference", strings.ToUpper(f.Reference)).contains(f.Subject, "subject").
		address(f.Sender, senderRole, "sender", "header_from").address(f.Recipient, recipientRole, "recipients")

	if len(w.conditions) == classOnly && f.Search == "" && onTheHour(f.From) && onTheHour(f.Until) {
		counted := f.byClass(s, "hour")
		total, err := one[int64](ctx, s, "SELECT COALESCE(SUM(total), 0) FROM threat_counts"+counted.String(), counted.args...)
		if page.Limit = min(page.Limit, int(total)-page.Offset); err != nil || page.Limit <= 0 {
			return Listing[Threat]{Total: total}, err
		}
		rows, err := pageOf[Threat](ctx, s, "threats", w, order, page)
		return Listing[Threat]{Rows: rows, Total: total}, err
	}
	if err := s.searchThreats(ctx, w, f.Search); err != nil {
		return Listing[Threat]{}, err
	}
	return list[Threat](ctx, s, "threats", w, order, page)
}

// byClass holds the conditions that threats and threat_counts can both answer.
func (f ThreatFilter) byClass(s *Store, timeColumn string) *where {
	return s.where().equal("threat_type", f.Type).equal("severity", f.Severity).equal("action", f.Action).
		flag("blocked", f.Blocked).between(timeColumn, f.From, f.Until)
}

func onTheHour(t Time) bool { return t.Truncate(time.Hour).Equal(t.Time) }

func (w *where) address(text, role string, columns ...string) *where {
	if !wholeAddress(text) {
		return w.contains(text, columns...)
	}
	return w.add("id IN (SELECT threat_id FROM threat_addresses WHERE address = ? AND role = ?)", strings.ToLower(text), role)
}

func wholeAddress(text string) bool {
	local, domain, _ := strings.Cut(text, "@")
	return local != "" && strings.Contains(strings.TrimSuffix(domain, "."), ".")
}

// searchThreats adds a free search to w. Text that is exactly a known
// reference, queue id or client address is found by index; any other has to be
// looked for in every row.
func (s *Store) searchThreats(ctx context.Context, w *where, text string) error {
	if text == "" {
		return nil
	}
	exact := [][2]string{{"reference", strings.ToUpper(text)}, {"queue_id", text}}
	if ip, err := netip.ParseAddr(text); err == nil {
		exact = append(exact, [2]string{"ip_address", ip.Unmap().String()})
	}
	for _, candidate := range exact {
		column, value := candidate[0], candidate[1]
		known, err := one[bool](ctx, s, "SELECT EXISTS (SELECT 1 FROM threats WHERE "+column+" = ?)", value)
		if err != nil || known {
			w.equal(column, value)
			return err
		}
	}
	w.contains(text, "subject", "sender", "header_from", "recipients", "login", "ip_address", "queue_id", "reference")
	return nil
}
