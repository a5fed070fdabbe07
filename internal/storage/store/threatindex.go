package store

import (
	"context"
	"strings"
	"unicode"
)

// This file finds threats by what no one SQL index answers: a part of a text, or several keys at once.

func threatIndex() searchIndex {
	return searchIndex{
		table:  "threats",
		values: []string{"threat_type", "severity", "action", "blocked", "reference", "queue_id", "ip_address", "login"},
		texts:  []string{"subject", "sender", "header_from", "recipients", "login", "ip_address", "queue_id", "reference"},
	}
}

func columnsOfRole(role string) []string {
	if role == senderRole {
		return []string{"sender", "header_from"}
	}
	return []string{"recipients"}
}

func (s ThreatStore) threatsBySearch(ctx context.Context, f ThreatFilter, keys []threatKey, texts []match, page Page) (ids Listing[int64], err error) {
	q := s.newSearch(threatIndex(), f.From, f.Until).
		equal("threat_type", f.Type).equal("severity", f.Severity).equal("action", f.Action).flag("blocked", f.Blocked)
	for _, text := range texts {
		q.require(text)
	}
	for _, key := range keys {
		if key.role == "" {
			q.equal(key.column, key.value)
			continue
		}
		key.addAsRowTest(q.sql)
		hint := key.value
		if strings.ContainsFunc(hint, escapedInJSON) {
			hint = ""
		}
		q.clauses = append(q.clauses, q.clauseOf(match{text: hint, columns: columnsOfRole(key.role)}))
	}
	parts, err := q.plan(ctx)
	if err != nil {
		return ids, err
	}
	if ids.Rows, err = q.latestCreated(ctx, parts, page); err != nil {
		return ids, err
	}
	ids.Total, err = q.total(ctx, parts)
	return ids, err
}

func escapedInJSON(r rune) bool { return r == '"' || r == '\\' || !unicode.IsPrint(r) }
