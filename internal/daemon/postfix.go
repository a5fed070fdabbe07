package daemon

import (
	"fmt"
	"strings"
)

// PostfixLines returns the lines for main.cf that connect Postfix to the daemon.
func (d *Daemon) PostfixLines() string { return postfixLines(d.MilterAddress(), d.config.Mode) }

func postfixLines(milter, mode string) string {
	// smtpd often runs chrooted in the queue directory, where only a relative path works.
	if path, found := strings.CutPrefix(milter, "unix:/var/spool/postfix/"); found {
		milter = "unix:" + path
	}
	whenDown := "tempfail"
	if mode == "observe" {
		whenDown = "accept"
	}
	return fmt.Sprintf("smtpd_milters = %s\nnon_smtpd_milters = $smtpd_milters\nmilter_default_action = %s", milter, whenDown)
}
