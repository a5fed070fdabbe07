package daemon

import "github.com/mailkeep/mailkeep/internal/web/services"

func (d *Daemon) healthChecks() []services.HealthCheck {
	return append([]services.HealthCheck{
		{Part: "database", Effect: "the database is unavailable: mail is filtered with the last rules, and the API answers 503", Err: d.rules.DatabaseErr},
		{Part: "schema", Effect: "a newer release has migrated the database: this node leaves it alone until it is upgraded", Err: d.db.SchemaErr},
		{Part: "redis", Effect: "Redis is unavailable: this node counts limits by itself", Err: d.limiter.Err},
		{Part: "redis eviction", Effect: "a full Redis drops counters, and their limits start afresh", Err: d.limiter.EvictionErr, PublicErr: true},
		{Part: "journal", Effect: "records cannot be written to the journal, or cannot move from there to the database", Err: func() error { return d.journal.Stats().Err }},
		{Part: "set aside", Effect: "the database has refused some records, which wait on disk: see mailkeep journal list", Err: d.recorder.AsideErr},
		{Part: "rules copy", Effect: "the rules cannot be saved to disk: a start during an outage would use older ones", Err: d.rules.CopyErr},
		{Part: "feeds", Effect: "a feed keeps failing, so its list is out of date: its last_error says why", Err: func() error { return d.services.Feeds.Err() }},
		d.postfixCheck(),
		d.queueCheck(),
		d.classifierCheck(),
	}, d.dnsChecks()...)
}
