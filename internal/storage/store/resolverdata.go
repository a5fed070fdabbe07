package store

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Party is whom the resolver describes.
type Party string

// The parties.
const (
	Subscriber Party = "subscriber"
	Contract   Party = "contract"
)

// ByParty is the resolver's data about a subscriber and a contract, by key.
type ByParty[V any] struct {
	Subscriber map[string]V `json:"subscriber"`
	Contract   map[string]V `json:"contract"`
}

func newByParty[V any]() ByParty[V] {
	return ByParty[V]{Subscriber: map[string]V{}, Contract: map[string]V{}}
}

func (b ByParty[V]) of(party Party) map[string]V {
	if party == Contract {
		return b.Contract
	}
	return b.Subscriber
}

type ticketFact struct {
	ID          int64  `db:"id,readonly"`
	TicketID    int64  `db:"ticket_id"`
	Fingerprint string `db:"fingerprint"`
	Party       Party  `db:"party"`
	Name        string `db:"name"`
	Value       string `db:"value"`
}

// KeepResolverData stores what the resolver said of a party: as that party's
// latest values, and among those seen for a ticket.
func (s TicketStore) KeepResolverData(ctx context.Context, ticketID int64, party Party, partyID string, data map[string]string) error {
	for name, value := range data {
		name, value = model.Clip(name, 255), model.Clip(value, 10_000)
		_, err := s.exec(ctx, "INSERT INTO party_facts (party, party_id, name, value) VALUES (?, ?, ?, ?) "+
			s.onConflict("party_id, party, name")+" value = ?", party, partyID, name, value, value)
		if err != nil {
			return err
		}
		fingerprint := fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q %q %q", party, name, value)))
		_, err = s.exec(ctx, "INSERT INTO ticket_facts (ticket_id, fingerprint, party, name, value) VALUES (?, ?, ?, ?, ?) "+
			s.onConflict("ticket_id, fingerprint")+" value = value", ticketID, fingerprint, party, name, value)
		if err != nil {
			return err
		}
	}
	return nil
}

// ResolverData returns the latest value of each key for a subscriber or a contract.
func (s TicketStore) ResolverData(ctx context.Context, party Party, partyID string) (map[string]string, error) {
	facts, err := all[ticketFact](ctx, s, "SELECT name, value FROM party_facts WHERE party_id = ? AND party = ?", partyID, party)
	latest := make(map[string]string, len(facts))
	for _, fact := range facts {
		latest[fact.Name] = fact.Value
	}
	return latest, err
}
