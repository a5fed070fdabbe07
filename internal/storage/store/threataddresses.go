package store

import (
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// threatAddress indexes a threat under one of its addresses.
type threatAddress struct {
	ThreatID int64  `db:"threat_id"`
	Role     string `db:"role"`
	Address  string `db:"address"`

	CreatedAt model.Time       `db:"created_at"`
	Type      model.ThreatType `db:"threat_type"`
	Severity  string           `db:"severity"`
	Action    model.Action     `db:"action"`
	Blocked   model.Flag       `db:"blocked"`
}

const senderRole, recipientRole = "sender", "recipient"

func addressesOf(t model.Threat) []threatAddress {
	var rows []threatAddress
	seen := map[threatAddress]bool{}
	for role, addresses := range map[string][]string{senderRole: {t.Sender, t.HeaderFrom}, recipientRole: t.Recipients} {
		for _, address := range addresses {
			row := threatAddress{
				ThreatID: t.ID, Role: role, Address: strings.ToLower(strings.TrimSpace(address)),
				CreatedAt: t.CreatedAt, Type: t.Type, Severity: t.Severity, Action: t.Action, Blocked: t.Blocked,
			}
			if row.Address != "" && !seen[row] {
				seen[row], rows = true, append(rows, row)
			}
		}
	}
	return rows
}
