package daemon

import (
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
)

// NewJudge returns a Judge with every check, for the daemon and for commands.
func NewJudge(cfg config.Config) *filter.Judge {
	return filter.NewJudge(cfg)
}
