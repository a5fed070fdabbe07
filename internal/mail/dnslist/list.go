// Package dnslist asks DNS blocklists and allowlists (RFC 5782) about a message's client,
// sender domains and link hosts, and sets aside a list that fails its test points.
package dnslist

import "github.com/mailkeep/mailkeep/internal/base/model"

// A Subject is what a list is asked about.
type Subject string

// The subjects.
const (
	Client Subject = "client"
	Sender Subject = "sender"
	Link   Subject = "link"
)

// A List is one zone, and what its answers mean to the operator.
type List struct {
	ID       int64
	Zone     model.Zone
	Subjects []Subject
	Codes    Codes
	Score    float64 // negative for an allowlist
	Shadow   bool
}

// Compile returns the stored lists that are turned on. One whose codes were spoilt by hand is left out.
func Compile(stored ...model.DNSList) (lists []List) {
	for _, row := range stored {
		codes, err := ParseCodes(row.Codes)
		if err != nil || !row.Status {
			continue
		}
		list := List{ID: row.ID, Zone: row.Zone, Codes: codes, Score: row.Score, Shadow: bool(row.Shadow)}
		for _, subject := range row.Checks {
			list.Subjects = append(list.Subjects, Subject(subject))
		}
		lists = append(lists, list)
	}
	return lists
}
