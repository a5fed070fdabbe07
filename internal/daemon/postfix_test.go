package daemon

import (
	"strings"
	"testing"
)

func TestPostfixLines(t *testing.T) {
	for _, c := range []struct{ milter, mode, want string }{
		{"unix:/var/spool/postfix/mailkeep/milter.sock", "enforce", "smtpd_milters = unix:mailkeep/milter.sock\n"},
		{"unix:/run/mailkeep/milter.sock", "enforce", "smtpd_milters = unix:/run/mailkeep/milter.sock\n"},
		{"inet:127.0.0.1:8895", "enforce", "milter_default_action = tempfail"},
		{"inet:127.0.0.1:8895", "observe", "milter_default_action = accept"},
	} {
		if got := postfixLines(c.milter, c.mode); !strings.Contains(got, c.want) {
			t.Errorf("%s in %s mode: got %q, want %q in it", c.milter, c.mode, got, c.want)
		}
	}
}
