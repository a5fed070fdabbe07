package doctor

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/filter"
)

// uidRule copies the uid from Postfix's own Received line, which milters never see.
const uidRule = `/^Received: by [^ ]+ \([^,]+, from userid ([0-9]+)\)/ PREPEND ` + filter.UIDHeader + `: $1`

// checkLocalMail looks at the way of mail that programs submit with sendmail.
func (e *examination) checkLocalMail() {
	if len(e.services) == 0 {
		e.add(Warning, masterCF, "There is no master.cf in "+e.dir+", so only main.cf was checked.")
	}
	for _, pickup := range e.running("pickup") {
		cleanup := e.cleanupOf(pickup)
		e.checkMilters(cleanup, e.milters(cleanup, "non_smtpd_milters"), Warning,
			"Mail from local programs, such as a hacked PHP script, is neither filtered nor limited.")
		e.checkMiltersAreOn(pickup, Warning)
		if len(e.services) > 0 {
			e.checkUID(pickup, cleanup)
		}
	}
	if e.sharesMilters {
		e.findings = slices.DeleteFunc(slices.Clone(e.findings), e.isMendedForSMTP)
	}
	if name := e.global("milter_macro_daemon_name"); name.value == filter.LocalDaemonName {
		e.mend(Warning, name, "$myhostname", "%s belongs in master.cf, for local mail alone. Here it hides Postfix's own bounces.", name.value)
	}
	if checks := e.global("header_checks"); hasUIDRule(checks) {
		e.add(Warning, checks.name, "The rule for "+filter.UIDHeader+" belongs to the cleanup service for local mail alone. "+
			"In main.cf it edits incoming and attached mail, and breaks signatures. Take it out of "+checks.value+".")
	}
}

// isMendedForSMTP reports whether a finding gives non_smtpd_milters the value that another gives smtpd_milters.
func (e *examination) isMendedForSMTP(local Finding) bool {
	return slices.ContainsFunc(e.findings, func(smtp Finding) bool { return local.lineForMain() == "non_"+smtp.lineForMain() })
}

func (f Finding) lineForMain() string {
	if i := slices.IndexFunc(f.Fixes, func(fix Fix) bool { return fix.File == mainCF }); i >= 0 {
		return f.Fixes[i].Lines[0]
	}
	return ""
}

func (e *examination) cleanupOf(s service) service {
	name := e.seenBy(s, "cleanup_service_name").value
	cleanups := e.running("cleanup")
	if i := slices.IndexFunc(cleanups, func(c service) bool { return c.name == name }); i >= 0 {
		return cleanups[i]
	}
	return service{name: name}
}

func (e *examination) checkUID(pickup, cleanup service) {
	const unknown = "mailkeep cannot tell which local program sent a message. All count as one, named unknown, which is never throttled by itself."
	table := filepath.Join(e.dir, "mailkeep-uid")
	rule := Fix{File: table, Lines: []string{uidRule}}
	name := e.seenBy(cleanup, "milter_macro_daemon_name")
	switch checks := e.seenBy(cleanup, "header_checks"); {
	case name.value != filter.LocalDaemonName || name.service == "":
		chroot := map[bool]string{true: "y", false: "n"}[cleanup.chrooted]
		e.add(Warning, "pickup", unknown,
			setting{name: "cleanup_service_name", service: pickup.name}.fix("local-cleanup"),
			Fix{File: masterCF, Lines: []string{
				"local-cleanup unix n - " + chroot + " - 0 cleanup",
				"  -o milter_macro_daemon_name=" + filter.LocalDaemonName,
				"  -o header_checks=" + strings.Join(append([]string{"regexp:" + table}, checks.items()...), ","),
				"  -o nested_header_checks= -o mime_header_checks=",
			}}, rule)
	case !hasUIDRule(checks):
		checks.service = cleanup.name
		tables := slices.Compact(append([]string{"regexp:" + table}, checks.items()...))
		e.add(Warning, checks.name, "No table of "+cleanup.name+" adds "+filter.UIDHeader+", so "+unknown, checks.fix(strings.Join(tables, ",")), rule)
	default:
		// Both default to $header_checks.
		for _, name := range []string{"nested_header_checks", "mime_header_checks"} {
			if own, found := cleanup.overrides[name]; !found && e.main[name] == e.main["header_checks"] || hasUIDRule(setting{value: own}) {
				e.add(Warning, name, "The rule for "+filter.UIDHeader+" also edits attached messages.", setting{name: name, service: cleanup.name}.fix(""))
			}
		}
	}
}

func hasUIDRule(tables setting) bool {
	return slices.ContainsFunc(tables.items(), func(table string) bool {
		_, path, _ := strings.Cut(table, ":")
		content, _ := os.ReadFile(path) // a table that is no file stands in the setting itself
		for line := range strings.Lines(cmp.Or(string(content), table)) {
			if !strings.HasPrefix(strings.TrimSpace(line), "#") && strings.Contains(line, filter.UIDHeader) {
				return true
			}
		}
		return false
	})
}

func (e *examination) checkBounces() {
	if classes := e.global("internal_mail_filter_classes"); !classes.has("bounce") {
		e.mend(Warning, classes, strings.Join(append(classes.items(), "bounce"), ", "),
			"mailkeep does not see Postfix's bounces, so the signal unknown_recipients misses mail to dead addresses at other sites.")
	}
}
