// Package hostreport takes reports of abusive URLs, and bans or ignores their
// hosts. A reported URL is only ever parsed, never fetched.
package hostreport

import (
	"context"
	"crypto/rand"
	"math/big"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// IDPrefix begins the public id of every report.
const IDPrefix = "abrp_"

const maxMetadataSize = 4096

// Service runs the operations. It needs the live rules of a daemon.
type Service struct {
	Rules *manage.Service
	Live  *liverules.Live
	DB    *store.Store
	Now   func() time.Time
}

// Report is a report with the present status of its hosts.
type Report struct {
	store.HostReport
	Hosts []HostStatus
}

// HostStatus is the status of one host of a report.
type HostStatus struct {
	Hostname string `json:"hostname"`
	Status   Status `json:"status"`
}

// Status is PENDING while all hosts are, PROCESSED once none is, and
// PARTIALLY_PROCESSED in between.
func (r Report) Status() string {
	pending := 0
	for _, host := range r.Hosts {
		if host.Status == Pending {
			pending++
		}
	}
	switch pending {
	case 0:
		return "PROCESSED"
	case len(r.Hosts):
		return "PENDING"
	}
	return "PARTIALLY_PROCESSED"
}

// File stores a report. An admin's report bans its hosts at once.
func (s *Service) File(ctx context.Context, actor access.Actor, urls []string, metadata string) (Report, error) {
	if err := actor.MayReport(); err != nil {
		return Report{}, err
	}
	if len(metadata) > maxMetadataSize {
		return Report{}, input.Invalid("metadata", "metadata has %d bytes, and may have %d", len(metadata), maxMetadataSize)
	}
	hosts, err := hostsOf(urls)
	if err != nil {
		return Report{}, err
	}
	report := store.HostReport{
		PublicID: NewID(IDPrefix), TokenID: actor.TokenID, Reporter: model.Clip(actor.Name, 200),
		URLs: urls, Metadata: metadata, CreatedAt: model.At(s.Now()),
	}
	s.Rules.SyncRules(ctx)
	if actor.MayWrite() == nil {
		err = s.Rules.ChangeRules(ctx, actor, func(tx *store.RuleTx) error { return s.fileAndBan(ctx, tx, actor, &report, hosts) })
	} else {
		err = s.DB.Tx(ctx, func(tx *store.Store) error { return s.file(ctx, tx, actor, &report, hosts) })
	}
	return s.withStatus(report, hosts), err
}

func (s *Service) fileAndBan(ctx context.Context, tx *store.RuleTx, actor access.Actor, report *store.HostReport, hosts []store.ReportedHost) error {
	for _, host := range hosts {
		if s.spared(host.Hostname) != "" {
			continue
		}
		if err := s.ban(ctx, tx, actor, host.Hostname, report.PublicID); err != nil {
			return err
		}
	}
	return s.file(ctx, tx.Store, actor, report, hosts)
}

func (s *Service) file(ctx context.Context, tx *store.Store, actor access.Actor, report *store.HostReport, hosts []store.ReportedHost) error {
	names := make([]string, len(hosts))
	for i, host := range hosts {
		earlier, err := tx.HostReports.HostDecision(ctx, host.Hostname)
		if err != nil {
			return err
		}
		_, blocked := s.blockOf(host.Hostname)
		switch names[i] = host.Hostname; {
		case blocked, actor.MayWrite() == nil && s.spared(host.Hostname) == "":
			hosts[i].Decision = store.Banned
		case earlier == store.Ignored: // an admin need not say it twice
			hosts[i].Decision = store.Ignored
		default:
			hosts[i].Decision = store.Undecided
		}
	}
	if err := tx.HostReports.Add(ctx, report, hosts); err != nil {
		return err
	}
	type details struct {
		Report    string   `json:"report_id"`
		Hostnames []string `json:"hostnames"`
	}
	return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "create", Object: "abuse report", ID: report.ID, Details: details{report.PublicID, names}})
}

// Report returns a report. To a report token, those of others do not exist.
func (s *Service) Report(ctx context.Context, actor access.Actor, publicID string) (Report, error) {
	readsAll := actor.MayRead() == nil
	if err := actor.MayReport(); err != nil && !readsAll {
		return Report{}, err
	}
	report, hosts, err := s.DB.HostReports.Get(ctx, publicID)
	if err != nil {
		return Report{}, err
	}
	if !readsAll && report.TokenID != actor.TokenID {
		return Report{}, store.ErrNotFound
	}
	s.Rules.SyncRules(ctx)
	return s.withStatus(report, hosts), nil
}

func (s *Service) withStatus(stored store.HostReport, hosts []store.ReportedHost) Report {
	report := Report{HostReport: stored}
	for _, host := range hosts {
		report.Hosts = append(report.Hosts, HostStatus{host.Hostname, s.status(host)})
	}
	return report
}

// NewID returns a random id in ngrok's form: a prefix, and 160 bits as 27 digits of base 62.
func NewID(prefix string) string {
	var bits [20]byte
	rand.Read(bits[:])
	digits := new(big.Int).SetBytes(bits[:]).Text(62)
	return prefix + strings.Repeat("0", 27-len(digits)) + digits
}
