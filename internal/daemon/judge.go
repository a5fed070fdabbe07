package daemon

import (
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
)

// NewJudge returns a Judge with every check, for the daemon and for commands. dns may be nil.
func NewJudge(cfg config.Config, dns *check.DNS, classifier *learning.Live) *filter.Judge {
	judge := filter.NewJudge(cfg)
	judge.Checks = append(judge.Checks, check.Classifier{Model: classifier.Current})
	if dns != nil {
		judge.Checks, judge.DNS, judge.ProvesSenders = dns.Around(judge.Checks), dns, true
	}
	return judge
}
