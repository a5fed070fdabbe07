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
		"the code was " + reference + ".":    reference,
		"Billing <billing@example.com>":      "billing@example.com",
		"  Your reference number  ":          "Your reference number",
		`ann@example.com, "red wine" bob`:    `ann@example.com "red wine" bob`,
		reference + " ann@example.com":       reference + " ann@example.com",
		"bob@example.net <ann@example.com>":  "bob@example.net ann@example.com",
		"Message-ID: <1@mx.example.net>":     "1@mx.example.net",
		"250 2.0.0 Ok: queued as 4F2A81C0B3": "4F2A81C0B3",
		"mx postfix/cleanup[9]: 4F2A81C0B3: milter-hold: END-OF-MESSAGE from x[192.0.2.1]: milter triggers HOLD action; from=<a@example.net> to=<b@example.com>": "4F2A81C0B3",
		"3Pt2mN2VXxznjll: to=<b@example.com>, relay=local, status=sent":                                                                                          "3Pt2mN2VXxznjll",
		"postfix/qmgr[9]: 4F2A81C0B3: removed":                                                                                     "4F2A81C0B3",
		"level=INFO msg=mail action=accept ip=192.0.2.1 queue_id=4F2A81C0B3 score=0":                                               "4F2A81C0B3",
		"smtpd[9]: NOQUEUE: reject: RCPT from x[192.0.2.1]: 550 <b@example.com>: unknown; from=<a@example.net> to=<b@example.com>": "a@example.net b@example.com",
		"<b>bold</b>": "<b>bold</b>",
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
		for _, word := range threatlog.Words(pasted) {
			if word == "" || !strings.Contains(strings.ToUpper(pasted), strings.ToUpper(word)) {
				t.Errorf("Words(%q) has %q, which is not a part of it", pasted, word)
			}
		}
	})
}
