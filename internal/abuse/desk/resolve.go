package desk

import (
	"context"
	"errors"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/subscriber"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// LookupKind is the outbox's kind for incidents that wait for the resolver.
const LookupKind = "resolver"

// Lookups returns the outbox's handler for LookupKind. client is nil on a node
// without a resolver, which still takes up what was queued for one.
func (s *Service) Lookups(client *subscriber.Client) outbox.Handler {
	return outbox.Handler{
		Deliver:     func(ctx context.Context, d store.Delivery) error { return s.lookUp(ctx, client, d) },
		GiveUp:      func(ctx context.Context, d store.Delivery) error { return s.lookUp(ctx, nil, d) },
		Retry:       func(attempt int) time.Duration { return min(time.Second<<min(attempt-1, 4), 15*time.Second) },
		GiveUpAfter: 3 * time.Minute,
		Urgent:      true,
	}
}

func (s *Service) lookUp(ctx context.Context, client *subscriber.Client, delivery store.Delivery) (err error) {
	var incident Incident
	if err := delivery.Decode(&incident); err != nil {
		return outbox.Permanent(err)
	}
	var answer subscriber.Result
	if client != nil {
		answer, err = client.Resolve(ctx, subscriber.Query{IP: incident.IP, Domain: incident.Domain, Login: incident.Login, At: incident.Timestamp})
		if err != nil && !errors.Is(err, subscriber.ErrNobody) {
			return err
		}
	}
	return s.addToTicket(ctx, s.DB, incident.tidied(s.Now()), answer) // an erasure may have made a field longer
}

// ResolverData returns the latest values of a subscriber or a contract.
func (s *Service) ResolverData(ctx context.Context, party store.Party, id string) (map[string]string, error) {
	return s.DB.Tickets.ResolverData(ctx, party, model.Clip(id, model.AddressSize))
}
