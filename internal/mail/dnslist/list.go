// Package dnslist asks DNS blocklists and allowlists (RFC 5782) about a message's client,
// sender domains and link hosts, and sets aside a list that fails its test points.
package dnslist

import (
	"strings"
)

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
	Zone     string // may hold a paid key: show it only through MaskZone
	Subjects []Subject
	Codes    Codes
	Score    float64 // negative for an allowlist
	Shadow   bool
}

// Mask stands for a key in a zone.
const Mask = "***"

// MaskZone hides the labels that may be a paid key: "***.zen.dq.spamhaus.net". These are the first
// label at the providers known to put one there, and any label that is too long or odd for a word.
func MaskZone(zone string) string {
	const longestWord, shortestKey = 12, 8
	labels := strings.Split(zone, ".")
	for i, label := range labels[:max(0, len(labels)-2)] {
		looksLikeKey := len(label) > longestWord || len(label) >= shortestKey && strings.ContainsAny(label, "0123456789")
		if looksLikeKey || i == 0 && startsWithKey(labels) {
			labels[i] = Mask
		}
	}
	return strings.Join(labels, ".")
}

// startsWithKey knows KEY.LIST.dq.spamhaus.net and KEY.LIST.mail.abusix.zone.
func startsWithKey(labels []string) bool {
	return len(labels) >= 5 && (labels[2] == "dq" || labels[len(labels)-2] == "abusix")
}
