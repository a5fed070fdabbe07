package usage

import "github.com/mailkeep/mailkeep/internal/base/model"

// IsExempt reports whether no limit counts a sender's mail to the outside.
func (s *Service) IsExempt(sender model.Sender) bool {
	return s.Live.Current().Quotas.Exempts(s.Site, sender)
}
