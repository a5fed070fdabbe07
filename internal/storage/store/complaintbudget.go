package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Budget says how a report stands to the budget for untraced ones.
type Budget string

// A report that is traced, or that somebody known handed in, has no budget.
const (
	NoBudget     Budget = ""
	WithinBudget Budget = "within"
	OverBudget   Budget = "over"
)

const trimmedCounter = "trimmed reports"

// BudgetUse is a number of reports, and their size.
type BudgetUse struct {
	Reports int   `db:"reports"`
	Bytes   int64 `db:"bytes"`
}

// BudgetUsed returns what all clients, and one of them, have sent within the budget since a time.
func (s ComplaintStore) BudgetUsed(ctx context.Context, client string, since model.Time) (total, own BudgetUse, err error) {
	const query = "SELECT COUNT(*) AS reports, COALESCE(SUM(size), 0) AS bytes FROM complaints WHERE budget = ? AND created_at > ?"
	if total, err = one[BudgetUse](ctx, s, query, WithinBudget, since); err == nil {
		own, err = one[BudgetUse](ctx, s, query+" AND client = ?", WithinBudget, since, client)
	}
	return total, own, err
}

// CountFree counts the reports about one message that were not charged to the budget.
func (s ComplaintStore) CountFree(ctx context.Context, sendID int64) (int64, error) {
	return s.count(ctx, "complaints", s.where().add("send_id = ? AND budget = ?", sendID, NoBudget))
}

// KeepNewest removes the oldest reports of a budget until keep are left. Their
// events go with them, and so does a ticket that then has neither events nor notes.
func (s ComplaintStore) KeepNewest(ctx context.Context, budget Budget, keep int) error {
	ids, err := all[int64](ctx, s, "SELECT id FROM complaints WHERE budget = ? ORDER BY created_at DESC, id DESC LIMIT ? OFFSET ?",
		budget, keysPerStatement, keep)
	if err != nil || len(ids) == 0 {
		return err
	}
	return TicketStore(s).Change(ctx, func(tx *Store) error {
		events, err := byKeys[TicketEvent](ctx, tx, "ticket_events", "complaint_id", ids)
		for i := 0; i < len(events) && err == nil; i++ {
			err = tx.Tickets.removeEvent(ctx, events[i])
		}
		if err != nil {
			return err
		}
		return removeAll(ctx, tx, "complaints", "id", ids)
	})
}

func (s TicketStore) removeEvent(ctx context.Context, e TicketEvent) error {
	t, err := s.Get(ctx, e.TicketID)
	if err != nil {
		return err
	}
	t.EventCount, t.LastNotifyCount = t.EventCount-1, max(t.LastNotifyCount-1, 0)
	if t.EventCount+t.NoteCount == 0 {
		return s.Remove(ctx, t.ID)
	}
	if err := s.remove(ctx, "ticket_events", e.ID); err != nil {
		return err
	}
	return s.Save(ctx, &t)
}

// CountTrimmed adds one to TrimmedTotal.
func (s ComplaintStore) CountTrimmed(ctx context.Context) error {
	_, err := CounterStore(s).Raise(ctx, trimmedCounter)
	return err
}

// TrimmedTotal returns how many reports were ever trimmed, on all nodes.
func (s ComplaintStore) TrimmedTotal(ctx context.Context) (int64, error) {
	return CounterStore(s).Get(ctx, trimmedCounter)
}
