package daemon

import (
	"fmt"
	"strings"

	"github.com/mailkeep/mailkeep/internal/web/services"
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
	return fmt.Sprintf(`smtpd_milters = %[1]s
non_smtpd_milters = $smtpd_milters
milter_default_action = %[2]s
# With OpenDKIM, put mailkeep last, or held mail is released unsigned:
# smtpd_milters = inet:127.0.0.1:8891, %[1]s`, milter, whenDown)
}

// postfixCheck fails while Postfix keeps the content of its mail from the milter.
func (d *Daemon) postfixCheck() services.HealthCheck {
	return services.HealthCheck{
		Part:   "postfix",
		Effect: "mail passes with no content rule or limit applied: Postfix has smtpd_proxy_filter, which hides messages from milters",
		Err:    func() error { return d.milter.ContentErr() }, // the milter is wired after the checks
	}
}
