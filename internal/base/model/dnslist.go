package model

import (
	"encoding/json"
	"strings"
)

// DNSList is a DNS blocklist or allowlist that the operator has added.
type DNSList struct {
	ID     int64        `db:"id,readonly" json:"id"`
	Zone   Zone         `db:"zone" json:"zone"`
	Checks List[string] `db:"checks" json:"checks"`
	Codes  string       `db:"codes" json:"codes"`
	Score  float64      `db:"score" json:"score"` // negative for an allowlist
	Shadow Flag         `db:"shadow" json:"shadow"`
	Status Flag         `db:"status" json:"status"`
	RuleUse
	CreatedAt Time `db:"created_at" json:"created_at"`
	UpdatedAt Time `db:"updated_at" json:"updated_at"`
}

// Zone is the domain of a DNS list. It may hold a paid key, so it is printed and encoded without that.
type Zone string

// ZoneMask stands for the key.
const ZoneMask = "***"

// String hides the labels that may be a key: "***.zen.dq.spamhaus.net". These are the first
// label at the providers known to put one there, and any label that is too long or odd for a word.
func (z Zone) String() string {
	const longestWord, shortestKey = 12, 8
	labels := strings.Split(string(z), ".")
	// KEY.LIST.dq.spamhaus.net and KEY.LIST.mail.abusix.zone
	startsWithKey := len(labels) >= 4 && labels[2] == "dq" || len(labels) >= 5 && labels[len(labels)-2] == "abusix"
	for i, label := range labels[:max(0, len(labels)-2)] {
		looksLikeKey := len(label) > longestWord || len(label) >= shortestKey && strings.ContainsAny(label, "0123456789")
		if looksLikeKey || i == 0 && startsWithKey {
			labels[i] = ZoneMask
		}
	}
	return strings.Join(labels, ".")
}

// MarshalJSON implements json.Marshaler.
func (z Zone) MarshalJSON() ([]byte, error) { return json.Marshal(z.String()) }
