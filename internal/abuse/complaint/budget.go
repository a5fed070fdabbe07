package complaint

import (
	"bytes"
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Anyone can make up a report, so those that prove no login's message share a
// budget. Past it a report is trimmed, and makes neither a ticket nor an event.
const (
	budgetWindow = 24 * time.Hour
	// trimmedSize is how much of a trimmed report is kept: as a rule, its fields and both headers.
	trimmedSize = 16 << 10
	// overBudgetKept is how many records past the budget are kept.
	overBudgetKept = 5000
	// freeReportsPerMessage is how many traced reports about one message are free even
	// if they do not count. One message must not be a pass for endless reports.
	freeReportsPerMessage = 5
)

// chargeBudget decides whether a new report fits, and makes room for it. send is zero if it is not traced.
func (s *Service) chargeBudget(ctx context.Context, tx *store.Store, c *store.RawComplaint, send model.Send) error {
	free, err := isFree(ctx, tx, c.Complaint, send)
	if err != nil || free {
		return err
	}
	setting, err := s.exceededSetting(ctx, tx, c.Complaint)
	if err != nil {
		return err
	}
	if setting == "" {
		c.Budget = store.WithinBudget
		return tx.Complaints.KeepNewest(ctx, c.Budget, s.Config.Feedback.MaxUntraced-1)
	}
	trim(c)
	c.Budget, c.Reason = store.OverBudget, "over the budget for untraced reports, "+setting
	return tx.Complaints.KeepNewest(ctx, c.Budget, overBudgetKept-1)
}

func isFree(ctx context.Context, tx *store.Store, c store.Complaint, send model.Send) (bool, error) {
	if send.ID == 0 || c.Counted {
		return bool(c.Counted), nil
	}
	earlier, err := tx.Complaints.CountFree(ctx, send.ID)
	return earlier < freeReportsPerMessage, err
}

// exceededSetting names the budget that c does not fit, if there is one.
func (s *Service) exceededSetting(ctx context.Context, tx *store.Store, c store.Complaint) (string, error) {
	cfg := s.Config.Feedback
	all, own, err := tx.Complaints.BudgetUsed(ctx, c.Client, model.At(s.Now().Add(-budgetWindow)))
	switch hasClient := c.Client != ""; {
	case hasClient && own.Reports >= cfg.UntracedPerClient:
		return "feedback.untraced_per_client", err
	case hasClient && own.Bytes+c.Size > cfg.UntracedSizePerClient:
		return "feedback.untraced_size_per_client", err
	case all.Reports >= cfg.UntracedPerDay:
		return "feedback.untraced_per_day", err
	case all.Bytes+c.Size > cfg.UntracedSizePerDay:
		return "feedback.untraced_size_per_day", err
	}
	return "", err
}

// trim cuts a report, and the long fields of its record.
func trim(c *store.RawComplaint) {
	const detailsSize, listItems = 2000, 10
	c.Trimmed, c.Details = true, model.Clip(c.Details, detailsSize)
	c.Evidence = bytes.Clone(c.Evidence[:min(len(c.Evidence), trimmedSize)])
	for _, list := range []*model.List[string]{&c.OriginalRcptTo, &c.ReportedDomains} {
		*list = (*list)[:min(len(*list), listItems)]
	}
}
