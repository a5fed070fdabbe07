package maillog

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"golang.org/x/text/encoding/unicode"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func berlin() *time.Location {
	zone, _ := time.LoadLocation("Europe/Berlin") // it is compiled in
	return zone
}

// The story runs over New Year. Each line has its second, its program and its text.
const story = `0 submission/smtpd connect from unknown[198.51.100.7]
0 submission/smtpd NOQUEUE: reject: RCPT from unknown[198.51.100.7]: 550 5.1.1 <gone@example.com>: Recipient address rejected: User unknown in local recipient table; from=<ann@example.com> to=<gone@example.com> proto=ESMTP helo=<pc>
1 submission/smtpd 4F2A81: client=unknown[198.51.100.7]:50122, sasl_method=PLAIN, sasl_username=Ann, sasl_sender=x@example.com
1 cleanup 4F2A81: warning: header Subject: B1: client=x[192.0.2.1], sasl_username=framed from unknown[198.51.100.7]
2 qmgr 4F2A81: from=<ann@example.com>, size=512, nrcpt=5 (queue active)
3 smtp 4F2A81: to=<bob@example.net>, relay=none, delay=1, delays=0/0/1/0, dsn=4.4.1, status=deferred (refused)
3 local 4F2A81: to=<a@example.com>, orig_to=<team@example.com>, relay=local, delay=1, delays=0/0/1/0, dsn=2.0.0, status=sent (delivered)
3 local 4F2A81: to=<b@example.com>, orig_to=<team@example.com>, relay=local, delay=1, delays=0/0/1/0, dsn=2.0.0, status=sent (delivered)
3 smtp 4F2A81: to=<"x>, dsn=5.1.1, status=bounced "@example.net>, relay=mx[192.0.2.3]:25, delay=1, delays=0/0/1/0, dsn=2.0.0, status=sent (250)
20 qmgr 4F2A81: from=<ann@example.com>, size=512, nrcpt=5 (queue active)
21 smtp 4F2A81: to=<bob@example.net>, relay=mx[192.0.2.3]:25, delay=20, delays=0/0/1/0, dsn=5.1.1, status=bounced (no such user)
21 qmgr 4F2A81: removed
22 smtpd 4F2A81: client=mx.example.org[203.0.113.5]
22 qmgr 4F2A81: from=<stranger@example.org>, size=512, nrcpt=1 (queue active)
22 smtp 4F2A81: to=<eve@example.net>, relay=mx[192.0.2.3]:25, delay=1, delays=0/0/1/0, dsn=5.1.1, status=bounced (no such user)
23 pickup 3Pt2mN2VXxznjll: uid=33 from=<www-data>
23 qmgr 3Pt2mN2VXxznjll: from=<www-data@example.com>, size=512, nrcpt=1 (queue active)
23 smtp 3Pt2mN2VXxznjll: to=<cy@example.net>, relay=mx[192.0.2.3]:25, delay=1, delays=0/0/1/0, dsn=2.0.0, status=sent (250)
24 pickup C1: uid=105 from=<ann@example.com> orig_id=4F2A81
24 qmgr C1: from=<ann@example.com>, size=512, nrcpt=1 (queue active)
25 smtpd D1: client=printer[2001:db8::9]
25 cleanup D1: milter-reject: END-OF-MESSAGE from printer[2001:db8::9]: 5.7.1 Spam; from=<p@example.com> to=<dee@example.net> proto=ESMTP helo=<p>
26 smtpd D2: client=printer[2001:db8::9]
26 cleanup D2: milter-reject: END-OF-MESSAGE from printer[2001:db8::9]: 4.7.1 Later; from=<p@example.com> to=<dee@example.net> proto=ESMTP helo=<p>
27 smtpd D3: client=localhost[2001:db8::9], orig_queue_id=D0, orig_client=unknown[198.51.100.7]
27 qmgr D3: from=<ann@example.com>, size=512, nrcpt=1 (queue active)
`

const told = `2025-12-31 22:59:50 failed login ann@example.com 198.51.100.7 [gone@example.com]+0 5.1.1
2025-12-31 22:59:51 sent login ann@example.com 198.51.100.7 ["x>, dsn=5.1.1, status=bounced "@example.net bob@example.net team@example.com]+1
2025-12-31 23:00:11 failed login ann@example.com 198.51.100.7 [bob@example.net]+0 5.1.1
2025-12-31 23:00:13 sent program with uid 33 invalid IP [cy@example.net]+0
2025-12-31 23:00:15 refused client 2001:db8::9 2001:db8::9 []+0
`

type form func(at time.Time, name, text string) string

func headed(layout string) form {
	return func(at time.Time, name, text string) string {
		return at.Format(layout) + " " + name + "[71]: " + text
	}
}

func write(f form) string {
	var log strings.Builder
	for entry := range strings.Lines(story) {
		fields := strings.SplitN(strings.TrimSpace(entry), " ", 3)
		second, _ := strconv.Atoi(fields[0])
		log.WriteString(f(time.Date(2025, 12, 31, 23, 59, 50+second, 0, berlin()), "postfix/"+fields[1], fields[2]) + "\n")
	}
	return log.String()
}

func options() Options {
	networks := []netip.Prefix{netip.MustParsePrefix("2001:db8::/64")}
	return Options{Site: site.New(config.Site{LoginDomain: "example.com", Networks: networks}), Zone: berlin()}
}

func files(contents ...string) (list []File) {
	for i, content := range contents {
		list = append(list, File{fmt.Sprint("log.", i), strings.NewReader(content), time.Date(2026, 11, 20, 0, 0, 0, 0, time.UTC)})
	}
	return list
}

func tell(t *testing.T, contents ...string) string {
	t.Helper()
	log, err := Read(t.Context(), files(contents...), options())
	expect.NoError(t, err)
	var out strings.Builder
	for _, e := range log.Events {
		kind := map[Kind]string{Sent: "sent", Refused: "refused", Failed: "failed"}[e.Kind]
		out.WriteString(strings.TrimSpace(fmt.Sprintf("%s %s %s %s %v+%d %s", e.At.UTC().Format(time.DateTime), kind, e.Sender, e.Client, e.Recipients, e.Unnamed, e.Status)) + "\n")
	}
	return out.String()
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

func TestEveryFormTellsTheSame(t *testing.T) {
	t.Parallel()
	prefixed := func(prefix string) form {
		return func(at time.Time, name, text string) string {
			return prefix + headed("Jan _2 15:04:05 mx")(at, name, text)
		}
	}
	old := write(prefixed(""))
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(old)
	for name, log := range map[string]string{
		"syslog":        old,
		"RFC 3339":      write(headed("2006-01-02T15:04:05.000000Z07:00 mx")),
		"no zone":       write(headed("2006-01-02 15:04:05 mx")),
		"journalctl":    "-- Boot 5f3a --\n" + write(headed("Jan 02 15:04:05 mx")),
		"in German":     strings.ReplaceAll(old, "Dec ", "Dez "),
		"short-precise": write(headed("Jan 02 15:04:05.000000 mx")),
		"short-iso":     write(headed("2006-01-02T15:04:05-0700 mx")),
		"short-full":    write(headed("Mon 2006-01-02 15:04:05 MST mx")),
		"no host":       write(headed("Jan 02 15:04:05")),
		"BusyBox":       write(headed("Jan _2 15:04:05 mx mail.info")),
		"priority":      write(prefixed("<22>")),
		"compose":       write(prefixed("postfix-1  | ")),
		"grep":          write(prefixed("/var/log/mail.log.1:")),
		"an instance":   strings.ReplaceAll(old, "postfix/", "postfix-out/"),
		"short-unix": write(func(at time.Time, name, text string) string {
			return fmt.Sprintf("%d.000000 mx %s[71]: %s", at.Unix(), name, text)
		}),
		"RFC 5424": write(func(at time.Time, name, text string) string {
			return fmt.Sprintf("<22>1 %s mx %s 71 - -  %s", at.Format(time.RFC3339), name, text)
		}),
		"json": write(func(at time.Time, name, text string) string {
			entry, _ := json.Marshal(map[string]string{"__REALTIME_TIMESTAMP": fmt.Sprint(at.UnixMicro()), "SYSLOG_IDENTIFIER": name, "_PID": "71", "MESSAGE": text})
			return string(entry)
		}),
		"gzip":          gzipped(old),
		"Windows":       "\ufeff" + strings.ReplaceAll(old, "\n", "\r\n"),
		"CR":            strings.ReplaceAll(old, "\n", "\r"),
		"UTF-16":        wide,
		"after a crash": strings.ReplaceAll(old, "\n", "\n"+strings.Repeat("\x00", 5000)),
		"a long line":   strings.Repeat("x", 3*maxLine+5) + "\n" + old,
		"quoted":        "Dec 31 23:00:00 mx sshd[1]: postfix/pickup[2]: A1: uid=0 from=<x>\nDec 31 23:00:00 mx postfix/qmgr[3]: A1: from=<x>, size=1, nrcpt=1\n" + old,
	} {
		expect.Equal(t, name, tell(t, log), told)
	}
}

func TestFilesInAnyOrder(t *testing.T) {
	t.Parallel()
	whole := write(headed("Jan _2 15:04:05 mx"))
	lines := strings.SplitAfter(whole, "\n")
	for cut := range lines {
		older, newer := strings.Join(lines[:cut], ""), strings.Join(lines[cut:], "")
		expect.Equal(t, fmt.Sprint("rotated at line ", cut), tell(t, newer, gzipped(older)), told)
		expect.Equal(t, fmt.Sprint("overlapping from line ", cut), tell(t, newer, whole), told)
	}
	otherHost := strings.ReplaceAll(whole, " mx postfix", " mx2 postfix")
	expect.Equal(t, "messages of two hosts", strings.Count(tell(t, whole, otherHost), " sent "), 4)
}

func TestTimesWithoutYearOrZone(t *testing.T) {
	t.Parallel()
	log := func(times ...string) (text string) {
		for _, at := range times {
			id := fmt.Sprint("A", len(text), at[4:6])
			text += fmt.Sprintf("%s mx postfix/pickup[1]: %s: uid=0 from=<x>\n%[1]s mx postfix/qmgr[2]: %[2]s: from=<x>, size=1, nrcpt=1\n", at, id)
		}
		return text
	}
	expect.Text(t, tell(t, log("Oct 25 02:10:00", "Oct 25 02:50:00", "Oct 25 02:20:00")), "2026-10-25 00:10:00", "2026-10-25 00:50:00", "2026-10-25 01:20:00")
	expect.Text(t, tell(t, log("Feb 29 12:00:00", "Mar 01 12:00:00")), "2024-02-29", "2024-03-01")
	expect.Text(t, tell(t, log("Nov 15 12:00:00", "Nov 16 12:00:00"), log("Nov 25 12:00:00")), "2025-11-15", "2025-11-16", "2025-11-25")
	expect.Text(t, tell(t, log("Dec 20 12:00:00"), log("Jan 10 12:00:00")), "2025-12-20", "2026-01-10")
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	t.Parallel()
	good := write(headed("Jan _2 15:04:05 mx"))
	untimed := write(func(_ time.Time, _, text string) string { return text })
	for content, want := range map[string]string{
		"":                     "found no log",
		"Dear Ann,\n":          "log.0 holds no line",
		untimed:                "the first in line 3",
		gzipped(good)[:200]:    "log.0: the compressed file is cut short",
		"\x28\xb5\x2f\xfd1234": "zstd",
	} {
		_, err := Read(t.Context(), files(content), options())
		expect.Text(t, fmt.Sprint(err), want)
	}
	ctx := warning.Collect(t.Context())
	_, err := Read(ctx, files(good, "", untimed), options())
	expect.NoError(t, err)
	expect.Equal(t, "warnings", len(warning.All(ctx)), 1)
	expect.Text(t, warning.All(ctx)[0], "log.2: messages are left out")
}

func FuzzRead(f *testing.F) {
	f.Add(write(headed("Jan _2 15:04:05 mx")))
	f.Add("<22>1 2026-01-01T00:00:00Z mx postfix/smtpd 1 - [a] A1: client=")
	opts := options()
	f.Fuzz(func(t *testing.T, content string) {
		log, _ := Read(t.Context(), files(content), opts)
		for i, e := range log.Events {
			if e.Sender.Value == "" || i > 0 && e.At.Before(log.Events[i-1].At) {
				t.Errorf("event %d has no sender, or is out of order: %+v", i, e)
			}
		}
	})
}

func TestARejectionMayNameItsLogin(t *testing.T) {
	t.Parallel()
	const rejection = "Mar  1 10:00:00 mx postfix/smtpd[1]: NOQUEUE: reject: RCPT from pc[192.0.2.1]: 550 5.1.1 <gone@example.com>: " +
		"Recipient address rejected: User unknown; from=<%s> to=<gone@example.com> proto=ESMTP helo=<pc>%s\n"
	expect.Text(t, tell(t, fmt.Sprintf(rejection, "a@example.com", " sasl_method=PLAIN sasl_username=ann")), "failed login ann@example.com")
	expect.Equal(t, "a login within an address", tell(t, fmt.Sprintf(rejection, `"> sasl_username=ann "@example.net`, "")), "")
}
