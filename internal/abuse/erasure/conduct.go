package erasure

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
)

// eraseConduct empties the records of some logins, and takes an address out of the records of those who wrote to it.
func (s *Service) eraseConduct(ctx context.Context, address string, logins []string) error {
	var senders []model.Sender
	for _, login := range logins {
		senders = append(senders, model.Sender{Key: model.LoginKey, Value: s.Site.Login(login).Canonical()})
	}
	s.SyncConduct(ctx)
	defer s.SyncConduct(ctx)
	return conduct.Erase(ctx, s.DB, senders, address, s.Now())
}
