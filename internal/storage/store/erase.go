package store

import (
	"context"
	"crypto/rand"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// PseudonymKey returns the installation's secret for pseudonyms, and makes it when first asked.
func (s ErasureStore) PseudonymKey(ctx context.Context) (key string, err error) {
	err = s.inTx(ctx, func(tx *Store) error {
		_, err := tx.exec(ctx, "INSERT INTO pseudonym_key (id, secret) VALUES (1, ?) "+tx.onConflict("id")+" secret = secret", rand.Text())
		if err == nil {
			key, err = one[string](ctx, tx, "SELECT secret FROM pseudonym_key")
		}
		return err
	})
	return key, err
}

// TicketsMentioning returns the ids of the tickets whose contacts may have an address, or have one of the references.
func (s ErasureStore) TicketsMentioning(ctx context.Context, address string, references []string) ([]int64, error) {
	w := s.where().contains(address, "ip_contact_email", "ip_contact_reference", "domain_contact_email", "domain_contact_reference")
	query, args := "SELECT id FROM tickets"+w.String(), w.args
	if len(references) > 0 {
		marks, values := placeholders(references)
		query, args = query+" OR ip_contact_reference IN "+marks+" OR domain_contact_reference IN "+marks, slices.Concat(args, values, values)
	}
	return all[int64](ctx, s, query, args...)
}

// ForgetChanges drops the details of an object's entries in the audit log.
func (s ErasureStore) ForgetChanges(ctx context.Context, object string, id int64) error {
	_, err := s.exec(ctx, "UPDATE audit SET details = 'null' WHERE object = ? AND object_id = ?", object, id)
	return err
}

// RenameLogin replaces a login in threats, send records, held mail and abuse records.
func (s ErasureStore) RenameLogin(ctx context.Context, login, pseudonym string) error {
	for _, table := range []string{"threats", "sends", "held", "complaints"} {
		ids, err := all[int64](ctx, s, "SELECT id FROM "+table+" WHERE login = ?", login)
		if err == nil {
			err = s.rewriteColumn(ctx, table, freeText{name: "login"}, ids, func(string) string { return pseudonym })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Scrub empties SQLite's write-ahead log, which holds earlier versions of rows.
// While a backup is reading it does nothing, and later writes overwrite them.
func (s ErasureStore) Scrub(ctx context.Context) error {
	if s.isMySQL() {
		return nil
	}
	_, err := s.exec(ctx, "PRAGMA wal_checkpoint(TRUNCATE)")
	return err
}

// ForgetContact drops what the audit log and the resolver say of a contact.
func (s ErasureStore) ForgetContact(ctx context.Context, c Contact) error {
	if err := s.ForgetChanges(ctx, "contact", c.ID); err != nil {
		return err
	}
	_, err := s.exec(ctx, "DELETE FROM party_facts WHERE party_id = ? AND party = ?", c.Reference, Subscriber)
	return err
}

// ForgetSubscriberOf drops what the resolver has said for a ticket, and of its contract.
func (s ErasureStore) ForgetSubscriberOf(ctx context.Context, t Ticket) error {
	if _, err := s.exec(ctx, "DELETE FROM ticket_facts WHERE ticket_id = ?", t.ID); err != nil {
		return err
	}
	_, err := s.exec(ctx, "DELETE FROM party_facts WHERE party_id = ? AND party = ?", t.ContractID, Contract)
	return err
}

// AddressKeys returns the addresses and logins that hold all the hints, and are the key of rows that ForgetAddress deletes.
func (s ErasureStore) AddressKeys(ctx context.Context, hints []string) (keys []string, err error) {
	for table, column := range map[string]string{"threat_addresses": "address", "send_counts": "login", "throttles": "login"} {
		w := s.where()
		for _, hint := range hints {
			w.contains(hint, column)
		}
		found, err := all[string](ctx, s, "SELECT DISTINCT "+column+" FROM "+table+w.String(), w.args...)
		if err != nil {
			return nil, err
		}
		keys = append(keys, found...)
	}
	return keys, nil
}

// ForgetAddress deletes the rows that have an address or a login, in lower case, for their key.
func (r *RuleTx) ForgetAddress(ctx context.Context, address string) error {
	for _, query := range []string{"DELETE FROM threat_addresses WHERE address = ?", "DELETE FROM send_counts WHERE login = ?"} {
		if _, err := r.exec(ctx, query, address); err != nil {
			return err
		}
	}
	throttles, err := all[int64](ctx, r.Store, "SELECT id FROM throttles WHERE login = ?", address)
	for i := 0; i < len(throttles) && err == nil; i++ {
		if err = r.Erasure.ForgetChanges(ctx, "throttle", throttles[i]); err == nil {
			err = r.RemoveRule(ctx, model.ThrottleRules, throttles[i])
		}
	}
	return err
}

// freeText is a column in which an address may stand. size is 0 if it has no limit to mind.
type freeText struct {
	name string
	size int
}

func freeTexts() map[string][]freeText {
	const a = model.AddressSize
	return map[string][]freeText{
		"audit": {{"actor", 200}, {"details", 0}},
		"complaints": {
			{"reason", 500}, {"reporter", a}, {"subject", 1000}, {"user_agent", 500}, {"details", 0}, {"original_mail_from", a}, {"original_rcpt_to", 0},
			{"message_id", model.MessageIDSize}, {"emailing", 200}, {"destination", 200}, {"profile", 200}, {"subprofile", 200}, {"login", a}, {"recipients", 0},
		},
		"contacts":          {{"name", a}},
		"deliveries":        {{"item_key", 200}, {"payload", 0}, {"last_error", 1000}},
		"delivery_attempts": {{"error_text", 1000}},
		"held":              {{"login", a}, {"sender", a}, {"recipients", 0}, {"subject", 1000}, {"reason", 1000}, {"last_error", 1000}},
		"host_reports":      {{"reporter", 200}, {"urls", 0}, {"metadata", 0}},
		"import_steps":      {{"changes", 0}},
		"imports":           {{"actor", 200}, {"file_name", 255}},
		"netblocks":         {{"description", 1000}},
		"party_facts":       {{"party_id", 255}, {"value", 0}},
		"reported_hosts":    {{"url", 1000}},
		"sends":             {{"login", a}, {"sender", a}, {"message_id", model.MessageIDSize}, {"recipients", 0}},
		"threats": {
			{"login", a}, {"sender", a}, {"header_from", a}, {"subject", 1000}, {"helo", 255}, {"message_id", model.MessageIDSize}, {"user_agent", 500},
			{"recipients", 0}, {"refused", 0}, {"hits", 0},
		},
		"ticket_events": {{"source", a}, {"information", 0}, {"sender", a}, {"subject", 1000}},
		"ticket_facts":  {{"value", 0}},
		"ticket_notes":  {{"submitter", 255}, {"body", 0}},
		"tickets":       {{"ip_contact_name", a}, {"domain_contact_name", a}, {"subscriber_id", a}, {"contract_id", 255}},
	}
}

// RewriteText passes to rewrite the free text of every row that holds all the
// hints, and stores what it returns. It works in short transactions.
func (s ErasureStore) RewriteText(ctx context.Context, hints []string, rewrite func(string) string) error {
	const idsPerScan = 20_000
	for table, columns := range freeTexts() {
		last, err := one[int64](ctx, s, "SELECT COALESCE(MAX(id), 0) FROM "+table)
		if err != nil {
			return err
		}
		for _, column := range columns {
			for after := int64(0); after < last; after += idsPerScan {
				w := s.where().add("id > ? AND id <= ?", after, after+idsPerScan)
				for _, hint := range hints {
					w.contains(hint, column.name)
				}
				ids, err := all[int64](ctx, s, "SELECT id FROM "+table+w.String(), w.args...)
				if err == nil {
					err = s.rewriteColumn(ctx, table, column, ids, rewrite)
				}
				if err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (s ErasureStore) rewriteColumn(ctx context.Context, table string, column freeText, ids []int64, rewrite func(string) string) error {
	type cell struct {
		ID   int64  `db:"id"`
		Text string `db:"content"`
	}
	for chunk := range slices.Chunk(ids, 50) {
		marks, args := placeholders(chunk)
		err := s.asWriterOf(ctx, table, func(tx *Store) error {
			cells, err := all[cell](ctx, tx, "SELECT id, "+column.name+" AS content FROM "+table+" WHERE id IN "+marks+tx.forUpdate(), args...)
			for i := 0; i < len(cells) && err == nil; i++ {
				text := rewrite(cells[i].Text)
				if column.size > 0 {
					text = model.Clip(text, column.size)
				}
				if text != cells[i].Text {
					_, err = tx.exec(ctx, "UPDATE "+table+" SET "+column.name+" = ? WHERE id = ?", text, cells[i].ID)
				}
			}
			if err == nil && table == "threats" {
				err = threatIndex().forget(ctx, tx, chunk...)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// asWriterOf runs work under the lock of those who save whole rows of a table.
// Else one of them might write back the text that they had read before.
func (s ErasureStore) asWriterOf(ctx context.Context, table string, work func(tx *Store) error) error {
	switch table {
	case "contacts", "netblocks", "tickets":
		return TicketStore(s).Change(ctx, work)
	case "complaints":
		return s.locked(ctx, complaintLock, work)
	case "threats":
		return threatIndex().change(ctx, s.session, work)
	}
	return s.inTx(ctx, work)
}

// RewriteEvidence passes each raw report to rewrite, and stores what it
// returns. An empty result deletes the report.
func (s ErasureStore) RewriteEvidence(ctx context.Context, rewrite func(string) string) error {
	heads, err := all[evidencePiece](ctx, s, "SELECT complaint_id, created_at FROM complaint_evidence WHERE piece = 0")
	if err != nil {
		return err
	}
	for _, head := range heads {
		raw, err := ComplaintStore(s).Evidence(ctx, head.ComplaintID)
		if err != nil {
			return err
		}
		rewritten := rewrite(string(raw))
		if rewritten == string(raw) {
			continue
		}
		err = s.inTx(ctx, func(tx *Store) error {
			if pieces, err := tx.exec(ctx, "DELETE FROM complaint_evidence WHERE complaint_id = ?", head.ComplaintID); err != nil || pieces == 0 {
				return err
			}
			return tx.Complaints.AddEvidence(ctx, Complaint{ID: head.ComplaintID, CreatedAt: head.CreatedAt}, []byte(rewritten))
		})
		if err != nil {
			return err
		}
	}
	return nil
}
