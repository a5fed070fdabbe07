package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// HostReport is a report of abusive URLs.
type HostReport struct {
	ID        int64              `db:"id,readonly"`
	PublicID  string             `db:"public_id"`
	TokenID   int64              `db:"token_id"`
	Reporter  string             `db:"reporter"` // the token's name
	URLs      model.List[string] `db:"urls"`
	Metadata  string             `db:"metadata"`
	CreatedAt model.Time         `db:"created_at"`
}

// Decision is what has been done about a reported host. Whether a ban still
// holds, only the rules can say.
type Decision string

// The decisions.
const (
	Undecided Decision = "undecided"
	Banned    Decision = "banned"
	Ignored   Decision = "ignored"
)

// ReportedHost is one host of one report.
type ReportedHost struct {
	ID       int64    `db:"id,readonly" json:"id"`
	ReportID int64    `db:"report_id" json:"-"`
	Hostname string   `db:"hostname" json:"hostname"`
	URL      string   `db:"url" json:"url"` // the first in the report that names it
	Decision Decision `db:"decision" json:"-"`
}

// Add stores a report with its hosts.
func (s HostReportStore) Add(ctx context.Context, r *HostReport, hosts []ReportedHost) (err error) {
	if r.ID, err = s.insert(ctx, "host_reports", r); err != nil {
		return err
	}
	for i := range hosts {
		hosts[i].ReportID, hosts[i].URL = r.ID, model.Clip(hosts[i].URL, 1000)
	}
	return insertAll(ctx, s, "reported_hosts", hosts)
}

// Get returns a report and its hosts.
func (s HostReportStore) Get(ctx context.Context, publicID string) (HostReport, []ReportedHost, error) {
	r, err := one[HostReport](ctx, s, "SELECT * FROM host_reports WHERE public_id = ?", model.Clip(publicID, 41))
	if err != nil {
		return r, nil, err
	}
	hosts, err := all[ReportedHost](ctx, s, "SELECT * FROM reported_hosts WHERE report_id = ? ORDER BY id", r.ID)
	return r, hosts, err
}

// HostSummary is the latest report of a host, and the number of all its reports.
type HostSummary struct {
	ReportedHost
	Reports    int64      `db:"reports" json:"reports"`
	Report     string     `db:"public_id" json:"report_id"`
	Reporter   string     `db:"reporter" json:"reporter"`
	ReportedAt model.Time `db:"created_at" json:"reported_at"`
}

func hostSummaries(w *where) string {
	return `SELECT h.*, latest.reports, r.public_id, r.reporter, r.created_at
		FROM (SELECT MAX(id) AS id, COUNT(*) AS reports FROM reported_hosts` + w.String() + ` GROUP BY hostname) latest
		JOIN reported_hosts h ON h.id = latest.id JOIN host_reports r ON r.id = h.report_id ORDER BY h.id DESC`
}

// EachReportedHost streams the hosts whose names contain search, the last reported first.
func (s HostReportStore) EachReportedHost(ctx context.Context, search string, visit func(HostSummary) error) error {
	w := s.where().contains(search, "hostname")
	return each(ctx, s, visit, hostSummaries(w), w.args...)
}

// ReportedHost returns a host by the id that it has in any of its reports.
func (s HostReportStore) ReportedHost(ctx context.Context, id int64) (HostSummary, error) {
	w := s.where().add("hostname = (SELECT hostname FROM reported_hosts WHERE id = ?)", id)
	return one[HostSummary](ctx, s, hostSummaries(w), w.args...)
}

// HostDecision returns the decision on the latest report of a host.
func (s HostReportStore) HostDecision(ctx context.Context, hostname string) (Decision, error) {
	latest, err := all[Decision](ctx, s, "SELECT decision FROM reported_hosts WHERE hostname = ? ORDER BY id DESC LIMIT 1", hostname)
	if err != nil || len(latest) == 0 {
		return Undecided, err
	}
	return latest[0], nil
}

// DecideHost settles every report of a host.
func (s HostReportStore) DecideHost(ctx context.Context, hostname string, decision Decision) error {
	_, err := s.exec(ctx, "UPDATE reported_hosts SET decision = ? WHERE hostname = ?", decision, hostname)
	return err
}
