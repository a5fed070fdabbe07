package model

import (
	"fmt"
	"strings"
	"time"
)

// Unit is what a limit counts.
type Unit string

// The units.
const (
	Messages   Unit = "messages"
	Recipients Unit = "recipients"
)

// Limit caps the mail of each value of a key, or exempts one value.
type Limit struct {
	ID         int64      `db:"id,readonly" json:"id"`
	Key        string     `db:"limit_key" json:"key"`
	Match      string     `db:"match_value" json:"match"`
	Count      Unit       `db:"unit" json:"count"`
	Max        int        `db:"maximum" json:"max"`
	Window     string     `db:"window_text" json:"window"` // as the operator wrote it
	Seconds    int64      `db:"seconds" json:"window_seconds"`
	Action     Action     `db:"action" json:"action"`
	Directions Directions `db:"directions" json:"direction"`
	// RemoveHeader takes the header of a header:NAME key off the mail, so that no recipient sees the token.
	RemoveHeader Flag `db:"remove_header" json:"remove_header"`
	Exempt       Flag `db:"exempt" json:"exempt"`
	Status       Flag `db:"status" json:"status"`
	RuleUse
	CreatedAt Time `db:"created_at" json:"created_at"`
	UpdatedAt Time `db:"updated_at" json:"updated_at"`
}

// Duration returns the length of the window.
func (l Limit) Duration() time.Duration { return time.Duration(l.Seconds) * time.Second }

// Rate says what the limit allows, as in "300 recipients per hour".
func (l Limit) Rate() string { return l.Count.Amount(l.Max) + " per " + Span(l.Duration()) }

// Amount puts a number before the unit, as in "1 message".
func (u Unit) Amount(n int) string {
	if n == 1 {
		return "1 " + strings.TrimSuffix(string(u), "s")
	}
	return fmt.Sprintf("%d %s", n, u)
}

// Span words a window so that it can follow "per" or "in the last": "hour", or "10 minutes".
func Span(window time.Duration) string {
	name, unit := "second", time.Second
	for longer, length := range map[string]time.Duration{"minute": time.Minute, "hour": time.Hour, "day": 24 * time.Hour} {
		if window%length == 0 && length > unit {
			name, unit = longer, length
		}
	}
	if window == unit {
		return name
	}
	return fmt.Sprintf("%d %ss", window/unit, name)
}

// RuleUse tells how often a rule has hit.
type RuleUse struct {
	HitCount  int64 `db:"hit_count,readonly" json:"hit_count"`
	LastHitAt Time  `db:"last_hit_at,readonly" json:"last_hit_at"`
}
