package daemon

import (
	"github.com/mailkeep/mailkeep/internal/mail/learning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// NewLearning returns the teaching of the classifier that rules checks with, for the daemon and for commands.
func NewLearning(rules *manage.Service) *learning.Service {
	return &learning.Service{Config: rules.Config.Learn, DB: rules.DB, Now: rules.Now, Live: rules.Classifier, Signals: rules.SignalTable}
}

func (d *Daemon) classifierCheck() services.HealthCheck {
	const effect = "the classifier's model is damaged, or cannot be saved to disk: mail is filtered with the last good one, or without it"
	return services.HealthCheck{Part: "classifier", Effect: effect, Err: d.classifier.Err}
}
