package threatlog_test

import (
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/mail/threatlog"
)

const reference = "D9K2M4X7QW3RT5VB"

func TestSearchTerm(t *testing.T) {
	for pasted, want := range map[string]string{
		reference: reference,
		"<a@example.com>: host mx.example.com said: 550 5.7.1 Message refused by local policy, reference " + reference + " (in reply to end of DATA)": reference,
		"> refused by local policy, reference\r\n>     " + strings.ToLower(reference):                                                                 reference,
		"550-5.7.1 refused, reference 550 5.7.1 " + reference:                                                                                         reference,
		"the code was " + reference + ".": reference,
		"Billing <billing@example.com>":   "billing@example.com",
		"  Your reference number  ":       "Your reference number",
		"<b>bold</b>":                     "<b>bold</b>",
	} {
		if got := threatlog.SearchTerm(pasted); got != want {
			t.Errorf("SearchTerm(%q) = %q, want %q", pasted, got, want)
		}
	}
}

func FuzzSearchTerm(f *testing.F) {
	f.Add("550 5.7.1 Message refused by local policy, reference " + reference)
	f.Add("from=<a@example.com> to=<b@example.com>")
	f.Fuzz(func(t *testing.T, pasted string) {
		if term := threatlog.SearchTerm(pasted); !strings.Contains(strings.ToUpper(pasted), strings.ToUpper(term)) {
			t.Errorf("SearchTerm(%q) = %q, which is not a part of it", pasted, term)
		}
	})
}
