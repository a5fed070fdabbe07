package complaint_test

import (
	"context"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestARefusedComplaintDoesNotHoldUpTheSearch(t *testing.T) {
	storetest.WithAdmin(t, map[string]func(*testing.T, *store.Store, storetest.Admin){
		"trigger": func(t *testing.T, db *store.Store, admin storetest.Admin) {
			n := newNode(t, db)
			first, second, never := n.draft("ann", person(1)), n.draft("bob", person(2)), n.draft("eve", person(3))
			refused := n.complain(withoutTrace(first), person(1))
			next, inVain := n.complain(second, ""), n.complain(withoutTrace(never), person(3))
			n.record(first)
			n.record(second)
			allow := admin.Refuse("stuck", "UPDATE ON complaints", "NEW.login = 'ann'")
			n.now = n.now.Add(time.Hour)
			expect.Text(t, fmt.Sprint(n.Retrace(t.Context())), fmt.Sprint("complaint ", refused))
			n.expectLogin(next, "bob")

			allow()
			n.record(never)
			n.must(n.Retrace(t.Context()))
			n.expectLogin(refused, "ann")
			n.expectLogin(inVain, "")
		},
	})
}

// panicking is a log that stands in for a fault in the code.
type panicking struct{ slog.Handler }

func (panicking) Enabled(context.Context, slog.Level) bool { panic("a fault") }

func TestAPanicDoesNotEndTheSearch(t *testing.T) {
	n := newNode(t, storetest.SQLite(t))
	n.Config.Mode, n.Config.Complaints.ThrottleAfter, n.Log = "observe", 1, slog.New(panicking{})
	logged, quiet := n.draft("ann", person(1)), n.draft("bob", person(2))
	n.complain(logged, "")
	next := n.submit(report("opt-out", quiet, "", ""))
	n.record(logged)
	n.record(quiet)
	expect.Text(t, fmt.Sprint(n.Retrace(t.Context())), "a panic")
	n.expectLogin(next, "bob")
}
