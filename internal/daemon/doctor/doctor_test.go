package doctor

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const (
	soundMain = `compatibility_level = 3.6
myhostname = mx.example.test
mydestination = localhost
mynetworks = 127.0.0.0/8 [::1]/128
queue_directory = /var/spool/postfix
recipient_delimiter = +
smtpd_milters = inet:127.0.0.1:8891,
  inet:localhost:8895
non_smtpd_milters = $smtpd_milters
milter_default_action = tempfail
internal_mail_filter_classes = bounce
`
	soundMaster = `smtp inet n - y - - smtpd
cleanup unix n - y - 0 cleanup
pickup unix n - y 60 1 pickup -o cleanup_service_name=local-cleanup
local-cleanup unix n - y - 0 cleanup -o milter_macro_daemon_name=mailkeep-local
  -o header_checks=regexp:DIR/uid -o nested_header_checks= -o mime_header_checks=
`
	amavis = "127.0.0.1:10025 inet n - y - - smtpd -o content_filter="
)

func examine(t *testing.T, main, master string, environ ...string) Report {
	t.Helper()
	testenv.Require(t, "postconf")
	dir := t.TempDir()
	for name, content := range map[string]string{
		mainCF: main, masterCF: master, "uid": uidRule,
		"virtual": "# customers\nShop.example anything\ninfo@shop.example ann,\n  continued.example\n",
		"domains": "a.example, b.example\n.c.example\n", "nets": "198.51.100.0/24 OK\n",
	} {
		expect.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(strings.ReplaceAll(content, "DIR", dir)+"\n"), 0o644))
		expect.NoError(t, os.Chtimes(filepath.Join(dir, name), time.Time{}, time.Unix(1, 0))) // postconf waits for a fresh file to settle
	}
	cfg, err := config.Load(config.Sources{Environ: environ})
	expect.NoError(t, err)
	report, err := Examine(t.Context(), dir, cfg)
	expect.NoError(t, err)
	return report
}

// summary gives each finding as "severity setting: first line of its fix".
func summary(report Report) string {
	var lines []string
	for _, f := range report.Findings {
		line := string(f.Severity) + " " + f.Setting
		if len(f.Fixes) > 0 {
			line += ": " + strings.TrimSpace(f.Fixes[0].Service+" "+strings.TrimSpace(f.Fixes[0].Lines[0]))
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

func TestFindings(t *testing.T) {
	t.Parallel()
	const local = "\nnon_smtpd_milters = inet:127.0.0.1:8895"
	for _, c := range []struct{ name, main, master, listen, want string }{
		{name: "nothing wrong"},
		{name: "not listed", main: "smtpd_milters = inet:127.0.0.1:8891" + local, master: "submission inet n - y - - smtpd",
			want: "error smtpd_milters: smtpd_milters = inet:127.0.0.1:8891, inet:127.0.0.1:8895"},
		{name: "one list for both", main: "smtpd_milters = inet:127.0.0.1:8891", want: "error smtpd_milters: smtpd_milters = inet:127.0.0.1:8891, inet:127.0.0.1:8895"},
		{name: "two equal lists", main: "smtpd_milters =\nnon_smtpd_milters =",
			want: "error smtpd_milters: smtpd_milters = inet:127.0.0.1:8895\nwarning non_smtpd_milters: non_smtpd_milters = inet:127.0.0.1:8895"},
		{name: "no inet:", main: "smtpd_milters = 127.0.0.1:8895" + local, want: "error smtpd_milters: smtpd_milters = inet:127.0.0.1:8895"},
		{name: "the console's port", main: "smtpd_milters = inet:127.0.0.1:8896" + local, want: "error smtpd_milters: smtpd_milters = inet:127.0.0.1:8895"},
		{name: "a comment", main: "smtpd_milters = inet:127.0.0.1:8895 # was inet:127.0.0.1:1" + local, want: "error smtpd_milters: smtpd_milters = inet:127.0.0.1:8895"},
		{name: "others misspelt", main: `smtpd_milters = inet:8891@localhost "inet:127.0.0.1:8893" /run/a.sock inet:8895@127.0.0.1` + local,
			want: "error smtpd_milters: smtpd_milters = inet:localhost:8891, inet:127.0.0.1:8893, unix:/run/a.sock, inet:127.0.0.1:8895"},
		{name: "refusal in braces", main: "smtpd_milters = unix:dkim.sock { inet:127.0.0.1:8895, default_action=REJECT, connect_timeout=5s }" + local,
			want: "warning smtpd_milters: smtpd_milters = unix:dkim.sock, { inet:127.0.0.1:8895, connect_timeout=5s, default_action=tempfail }"},
		{name: "no such action", main: "milter_default_action = tmpfail", want: "warning milter_default_action: milter_default_action = tempfail"},
		{name: "a short wait", main: "milter_content_timeout = 1", want: "warning milter_content_timeout: milter_content_timeout = 300s"},
		{name: "everyone trusted", main: "mynetworks = 0.0.0.0/0", want: "warning mynetworks"},
		{name: "a private network", main: "mynetworks = 10.0.0.0/8", want: `warning site.networks: site.networks = ["10.0.0.0/8"]`},
		{name: "one port without it", main: "dkim = inet:127.0.0.1:8891", master: "submission inet n - y - - smtpd -o smtpd_milters=$dkim",
			want: "error smtpd_milters: submission -o { smtpd_milters = inet:127.0.0.1:8891, inet:127.0.0.1:8895 }"},
		{name: "milters off", main: "", master: "2525 inet n - y - - smtpd -o receive_override_options=no_milters,no_address_mappings",
			want: "error receive_override_options: 2525 -o receive_override_options=no_address_mappings"},
		{name: "a proxy", main: "smtpd_proxy_filter = 127.0.0.1:10024", want: "error smtpd_proxy_filter: smtpd_proxy_filter ="},
		{name: "before the signer", main: "smtpd_milters = { inet:127.0.0.1:8895, connect_timeout = 5s } unix:dkim.sock" + local,
			want: "warning smtpd_milters: smtpd_milters = unix:dkim.sock, { inet:127.0.0.1:8895, connect_timeout = 5s }"},
		{name: "twice", main: "smtpd_milters = inet:127.0.0.1:8895 inet:localhost:8895" + local,
			want: "warning smtpd_milters: smtpd_milters = inet:127.0.0.1:8895"},
		{name: "Amavis set up well", main: "content_filter = smtp:[127.0.0.1]:10024", master: amavis + " -o smtpd_milters="},
		{name: "Amavis filtered twice", main: "content_filter = smtp:[127.0.0.1]:10024", master: amavis,
			want: "warning smtpd_milters: 127.0.0.1:10025 -o smtpd_milters="},
		{name: "a socket in the queue", listen: "unix:/var/spool/postfix/mailkeep/m.sock", main: "smtpd_milters = unix:mailkeep/m.sock"},
		{name: "its full path in a chroot", listen: "unix:/var/spool/postfix/mailkeep/m.sock",
			main: "smtpd_milters = unix:/var/spool/postfix/mailkeep/m.sock\nnon_smtpd_milters = local:/mailkeep/m.sock",
			want: "error smtpd_milters: smtpd_milters = unix:mailkeep/m.sock"},
		{name: "no local mail", main: "non_smtpd_milters =", want: "warning non_smtpd_milters: non_smtpd_milters = inet:127.0.0.1:8895"},
		{name: "no bounces", main: "internal_mail_filter_classes = notify",
			want: "warning internal_mail_filter_classes: internal_mail_filter_classes = notify, bounce"},
		{name: "the uid rule for all mail", main: "header_checks = regexp:DIR/uid", want: "warning header_checks"},
		{name: "refusal when down", main: "milter_default_action = reject", want: "warning milter_default_action: milter_default_action = tempfail"},
		{name: "an old protocol", main: "milter_protocol = 2", want: "warning milter_protocol: milter_protocol = 6"},
		{name: "few macros", main: "milter_mail_macros = i {mail_addr}", want: "note milter_mail_macros: milter_mail_macros = i {mail_addr} {auth_authen}"},
		{name: "no size limit", main: "message_size_limit = 0", want: "warning message_size_limit: message_size_limit = 67108864"},
		{name: "few errors", main: "smtpd_hard_error_limit = 5", want: "warning smtpd_hard_error_limit: smtpd_hard_error_limit = 20"},
		{name: "another delimiter", main: "recipient_delimiter = +_", want: `warning site.delimiter: site.delimiter = "+_"`},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			var environ []string
			if c.listen != "" {
				environ = []string{"MAILKEEP_MILTER_LISTEN=" + c.listen}
			}
			report := examine(t, soundMain+c.main, soundMaster+c.master, environ...)
			expect.Equal(t, "findings", summary(report), c.want)
			expect.Equal(t, "filtered", report.Filtered, !strings.HasPrefix(c.want, "error"))
		})
	}
}

func TestTheLinesForLocalMailMendIt(t *testing.T) {
	t.Parallel()
	const plain = "smtp inet n - y - - smtpd\ncleanup unix n - y - 0 cleanup\npickup unix n - y 60 1 pickup\n"
	report := examine(t, soundMain, plain)
	expect.Equal(t, "findings", summary(report), "warning pickup: pickup -o cleanup_service_name=local-cleanup")
	master := plain
	for _, fix := range report.Findings[0].Fixes {
		if text := strings.Join(fix.Lines, "\n") + "\n"; fix.File == masterCF {
			master += text
		} else {
			expect.NoError(t, os.WriteFile(fix.File, []byte(text), 0o644))
		}
	}
	expect.Equal(t, "findings afterwards", summary(examine(t, soundMain, master)), "")
}

func TestImpliedSite(t *testing.T) {
	t.Parallel()
	main := soundMain + `mydestination = $myhostname, localhost.$mydomain, localhost, DIR/domains
virtual_alias_maps = hash:DIR/virtual
virtual_mailbox_domains = inline:{ d.example=1, { e.example = 1 } }, proxy:mysql:/etc/domains.cf
mynetworks = 127.0.0.0/8 [::ffff:127.0.0.0]/104 192.0.2.7 [2001:db8::]/32 cidr:DIR/nets
smtpd_sasl_local_domain = $mydomain`
	report := examine(t, main, soundMaster)
	expect.Equal(t, "lines", strings.Join(report.Site, "\n"), strings.Join([]string{
		`site.domains = ["mx.example.test", "a.example", "b.example", "*.c.example", "d.example", "e.example", "shop.example"]`,
		`site.networks = ["192.0.2.7/32", "2001:db8::/32", "198.51.100.0/24"]`,
		`site.delimiter = "+"`,
		`site.login_domain = "example.test"`,
	}, "\n"))
	expect.Text(t, summary(report), "warning site.domains", "warning site.networks", "note virtual_mailbox_domains")

	file := filepath.Join(t.TempDir(), ourFile)
	expect.NoError(t, os.WriteFile(file, []byte(strings.Join(report.Site, "\n")), 0o644))
	expect.Equal(t, "findings with those lines", summary(examine(t, main, soundMaster, "MAILKEEP_CONFIG="+file)), "note virtual_mailbox_domains")
}
