package listformat

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"

	"github.com/mailkeep/mailkeep/internal/mail/rulefile"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func open(source Source) (List, error) {
	source.MaxSize, source.Schema = 1<<20, rulefile.Schema{Main: "entry", Columns: []string{"entry", "reason", "expires_at"}}
	if source.Into == Badwords {
		source.Schema = rulefile.Schema{Main: "word", Columns: []string{"word", "severity"}, MainMayHoldSeparators: true}
	}
	return Open(source)
}

// summary shows a rule as "line list main column=value", an error as "line ! text", and a note as " ~".
func summary(row Row) string {
	if row.Err != nil {
		return fmt.Sprintf("%d ! %v", row.Line, row.Err)
	}
	parts := []string{fmt.Sprint(row.Line), strings.TrimSuffix(strings.TrimPrefix(row.List, Badwords), "list"), row.Values["entry"] + row.Values["word"], row.AppliesTo}
	for _, column := range slices.Sorted(maps.Keys(row.Values)) {
		if !slices.Contains([]string{"entry", "word", "is_regex"}, column) {
			parts = append(parts, column+"="+row.Values[column])
		}
	}
	if row.Shadow {
		parts = append(parts, "shadow")
	}
	if row.Note != "" {
		parts = append(parts, "~")
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}

// A sample has a line of the file, and after each » what it must make: a summary, or ! and a part of the error.
type sample struct {
	format     Format
	name, into string
	lines      string
}

func samples() []sample {
	return []sample{
		{Access, "", Blocklist, `example.com	REJECT go away » block example.com sender reason=go away
good.example.com    OK » allow good.example.com sender
sales@	REJECT » ! every domain
192.0.2	550 no » block 192.0.2.0/24 sender reason=no
2001:db8:1 REJECT » block 2001:db8:1::/48 sender
.sub.example reject » block *.sub.example sender ~
top REJECT » block *.top sender
EXAMPLE.com OK » ! line 1 has the same key
a@example.com DUNNO » allow a@example.com sender ~
other.example DUNNO » sender ~
held.example.com HOLD » ! block of line 1 now covers
later.example 450 later » ! no equal
watched.example WARN » block watched.example sender shadow
*.star.example REJECT » ! never matches
198.51.100.0/24 REJECT » ! cidr table
<> OK » ! bounces
bare.example » ! no action
code.example 550 » allow code.example sender ~
long.example » block long.example sender reason=a long text
  REJECT a long
	text
  indented.example OK » ! white space`},
		{Access, "recipient_access", Allowlist, `old@example.com REJECT » block old@example.com recipient`},
		{Access, "client_access", Blocklist, "a.example\tgreylist » ! no equal"},
		{Access, "", Blocklist, "a.example\tpermit_mynetworks, reject » ! no equal\nb.example\tcheck_policy_service unix:grey » ! no equal"},
		{Plain, "", Blocklist, "a.example\tphishing » block a.example reason=phishing"},
		{Plain, "access.txt", Blocklist, "192.0.2.9\t5 » block 192.0.2.9 reason=5"},
		{Plain, "", Blocklist, "a.example\tok partner » ! --format access\nb.example\tDunno why » ! --format access"},
		{Plain, "", Allowlist, "a.example\tReject spam » ! --format access\nb.example\tok partner » allow b.example reason=ok partner"},
		{CIDR, "", Blocklist, `192.0.2.7	permit » allow 192.0.2.7 sender
192.0.2.64/26 dunno » allow 192.0.2.64/26 sender ~
192.0.2.0/24	reject » block 192.0.2.0/24 sender
192.0.2.8 permit » ! line 3 covers
192.0.2.65 reject » ! line 2 covers
192.0.2.9 reject » block 192.0.2.9 sender
198.51.100.77/24 reject » ! 198.51.100.0/24 is meant
[2001:db8::]/32 REJECT » block 2001:db8::/32 sender
if 203.0.113.0/25
203.0.113.1 OK » allow 203.0.113.1 sender
203.0.113.0/24 REJECT » ! under an if
endif
!2001:db9::/32 HOLD » ! outside a range
2001:dba::1 OK » ! line 13 covers
0.0.0.0/0	DUNNO » sender ~`},
		{Hosts, "", Blocklist, `127.0.0.1 localhost
::1 ip6-localhost ip6-loopback
255.255.255.255 broadcasthost
127.0.0.1	bad.example.com # why » block bad.example.com
0.0.0.0 a.example b.example » block a.example » block b.example
192.0.2.1 nas.example » ! blocks nothing`},
		{HeaderChecks, "", Badwords, `/^Subject:.*lottery/ REJECT no » /lottery/i field=subject severity=critical
/^Subject: WIN/i REJECT » /^WIN/ field=subject severity=critical
/^(From|Reply-To):.*@bad\.example/ reject » /@bad\.example/i field=from severity=critical » /@bad\.example/i field=header:reply-to severity=critical
~^X-Mailer:\s*a/b$~ WARN » /^a\/b$/i field=header:x-mailer shadow
/^X-Bulk:/ REJECT » /./i field=header:x-bulk severity=critical
if /^Subject:/
/casino|poker/ REJECT » /(?:casino|poker)/i field=subject severity=critical
endif
/^Subject:.*a|b/ REJECT » ! any header
/lottery/ REJECT » ! any header
!/^To:/ REJECT » ! does not match
/^Received:/ IGNORE » ! no equal
/^Subject:.*ok/ DUNNO » ! order matters
/^Subject:.*=\?koi8/ REJECT » ! decoded
/^Content-(Type|Disposition):.*name=.*\.exe/ REJECT » ! field attachment`},
		{BodyChecks, "", Badwords, `/^wire.*now$/ REJECT » /^wire.*now$/im field=body severity=critical
/https?:\/\/bad/ REJECT » /https?:\/\/bad/im field=body severity=critical » /https?:\/\/bad/i field=link severity=critical
/bad\.(com|net)/ WARN » /bad\.(com|net)/im field=body shadow » /bad\.(com|net)/i field=link shadow
/^bad\.example$/ REJECT » /^bad\.example$/im field=body severity=critical
/<iframe/ REJECT » ! markup`},
		{Rspamd, "", Badwords, `/x+y/i 0.2 » /x+y/i score=0.2
/x+z/iu SYMBOL:4 # why » /x+z/i name=SYMBOL score=4
/a#b/ » /a#b/
word # note » word
wire transfer » wire transfer
"two words" 1.5 » two words score=1.5
"whole score" 2 » whole score score=2
/a/ b c » ! neither a score`},
		{Rspamd, "words.map", Badwords, `casino 2.5 » casino score=2.5`},
		{Rspamd, "", Badwords, "casino\t2.5 » casino score=2.5"},
		{Rspamd, "", Blocklist, `a.example BAD_FROM:4 » block a.example reason=BAD_FROM:4 ~
b.example GOOD_FROM:-4 » ! negative`},
		{SpamAssassin, "", Badwords, `body A /x\#/i # why » /x\#/i name=A score=2.5
header B Subject =~ /y/ » /y/ field=subject name=B score=1
score A 2.5
describe A Has an x
uri C m{/a{2}/}i » /\/a{2}\//i field=link name=C score=4
score C 1 2 3 4
body OFF /z/ » /z/ name=OFF score=0 status=0
score OFF 0
body TWIN /z/ » ! same pattern
blacklist_from *@example.com a@b.example *c.example » block *@example.com sender » block a@b.example sender » ! wildcard
welcomelist_from *@*.example.org » allow *@*.example.org sender ~
whitelist_auth *@bank.example » ! policy
meta M (A && B) » ! meta rule M
header E eval:check_rbl() » ! eval rule E
body __S /s/ » ! serves a meta
body N /n/ » ! negative
score N -1
header H To !~ /x/ » ! does not match
score BAYES_99 5 » ! does not define
required_score 5 » ! score.tag
include more.cf » ! import more.cf
ifplugin Some::Plugin
else
body ELSE /e/ » ! under an if
endif`},
		{JSONLines, "", Blocklist, `{"cidr":"192.0.2.0/24","sblid":"SBL1","rir":"arin"} » block 192.0.2.0/24 reason=SBL1
{"asn":64496,"domain":"example.net"} » ! lists no
{"type":"metadata","timestamp":1,"records":2}`},
		{Adblock, "", Blocklist, `[Adblock Plus 2.0]
! Title: a list
||bad.example.com^ » block bad.example.com
@@||good.bad.example.com^$important » allow good.bad.example.com
||a.example/ads^ » ! some URLs
||a.example^$script » ! narrows
a.example##.banner » ! whole domain`},
		{Plain, "", Blocklist, `192.0.2.10-192.0.2.20 » block 192.0.2.10/31 » block 192.0.2.12/30 » block 192.0.2.16/30 » block 192.0.2.20
255.255.255.254 - 255.255.255.255 » block 255.255.255.254/31
192.0.2.20-192.0.2.10 » ! no span
https://Bad.example.com:8443/ » block bad.example.com link
hxxp://user@bad[.]example/login » block bad.example link ~
https://docs.google.com/forms/1#a » docs.google.com/forms/1 field=link severity=critical whole_word=1 ~
https://bit.ly/ » ! shared
a.example	OK » ! verdict
192.0.2.0	192.0.2.255	24	scans » block 192.0.2.0/24 reason=192.0.2.255	24	scans
192.0.2.128,255.255.255.128 » block 192.0.2.128/25 reason=255.255.255.128
198.51.100.0/255.255.254.0 » block 198.51.100.0/23
192.0.2.4,192.0.2.7 » block 192.0.2.4 reason=192.0.2.7 ~
192.0.2.0/25,198.51.100.0/24 » block 192.0.2.0/25 reason=198.51.100.0/24 ~
192.0.2.0	24 » block 192.0.2.0 reason=24 ~
192.0.2.9	24 » block 192.0.2.9 reason=24
a@a.example; b@b.example » block a@a.example reason=b@b.example ~
b.example, c.example » block b.example reason=c.example ~`},
		{Plain, "", Badwords, `word # note » word
/a b/i # note » /a b/i
we are # 1 » we are # 1
dear sir, madam » dear sir, madam
win 1,000,000,000 » win 1,000,000,000
casino, poker, lottery » ! --format commas
casino,high » ! --format csv
web 2.0 » web 2.0
body language » body language`},
		{CSV, "online-valid.csv", Blocklist, `phish_id,url,phish_detail_url,submission_time,verified,verification_time,online,target
1,https://a.example/,https://tank.example/detail?id=1,2026-03-02T09:00:00+00:00,yes,2026-03-02T09:10:00+00:00,yes,Other » block a.example link
2,"https://b.example/x,y",https://tank.example/detail?id=2,2026-03-02T09:00:00+00:00,yes,2026-03-02T09:10:00+00:00,yes,"Bank, Inc." » block b.example link ~`},
		{CSV, "csv_recent", Blocklist, `################
# Database dump (CSV - recent URLs only) #
#
# id,dateadded,url,url_status,last_online,threat,tags,urlhaus_link,reporter
"1","2026-03-02 09:00:00","http://192.0.2.9:8080/i","online","2026-03-02 09:00:00","malware_download","elf,mips","https://haus.example/url/1/","a" » block 192.0.2.9 link ~
"2","2026-03-02 09:00:00","https://b.example/","offline","","malware_download","None","https://haus.example/url/2/","a" » block b.example link`},
		{CSV, "", Blocklist, "entry,url\na.example,https://evidence.example/1 » block a.example"},
		{Plain, "", Blocklist, "# by date, ip, and source\n192.0.2.9,scans,again » block 192.0.2.9 reason=scans,again"},
		{CSV, "", Blocklist, `entry,expires_at
a.example,01/02/2027 » block a.example expires_at=2027-02-01
b.example,31/12/2027 » block b.example expires_at=2027-12-31`},
	}
}

func (s sample) split() (file string, want []string) {
	for i, line := range strings.Split(s.lines, "\n") {
		parts := strings.Split(line, " » ")
		file += parts[0] + "\n"
		for _, part := range parts[1:] {
			want = append(want, fmt.Sprint(i+1, " ", part))
		}
	}
	return file, want
}

func gzipped(text string) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	fmt.Fprint(w, text)
	w.Close()
	return packed.Bytes()
}

func TestEachLineMeansWhatItMeantOrIsNamed(t *testing.T) {
	for _, s := range samples() {
		file, want := s.split()
		for form, content := range map[string][]byte{
			"clean": []byte(file), "gzipped": gzipped(file), "from Windows": []byte("\ufeff" + strings.ReplaceAll(file, "\n", "\r\n")),
		} {
			t.Run(fmt.Sprint(s.format, " into ", s.into, ", ", form), func(t *testing.T) {
				list, err := open(Source{Name: s.name, Into: s.into, Content: content})
				expect.NoError(t, err)
				expect.Equal(t, "format", list.Format, s.format)
				rows := slices.Collect(list.Rows)
				expect.Equal(t, "rows", len(rows), len(want))
				for i := range min(len(rows), len(want)) {
					if line, part, isError := strings.Cut(want[i], " ! "); isError {
						expect.Text(t, summary(rows[i]), line+" ! ", part)
					} else {
						expect.Equal(t, "row", summary(rows[i]), want[i])
					}
				}
			})
		}
	}
}

func TestAFileInDoubtIsRefusedWithTheRemedy(t *testing.T) {
	packed := gzipped("a.example\nb.example\n")
	for _, c := range []struct{ name, into, content, want string }{
		{"", Badwords, "casino, wire transfer, lottery\n", "--format commas"},
		{"words.csv", Badwords, "casino,poker", "--format commas"},
		{"sender_access.pcre", Badwords, "/^spam@/ REJECT\n", "access table of patterns"},
		{"sender_access.pcre", Blocklist, "/^spam@/ REJECT\n", "access table of patterns"},
		{"sender_access.db", Blocklist, "\x00\x00\x00\x00a\x15\x06\x00\t", "without .db"},
		{"", Badwords, "id=R1; client_address=192.0.2.0/24; action=REJECT\n", "postfwd"},
		{"", Blocklist, "id=R1\n  sender==a@b.example\n  action=REJECT\n", "postfwd"},
		{"", Blocklist, "&&BAD { \\\n  192.0.2.1, \\\n  192.0.2.2, \\\n  192.0.2.3 \\\n};\nid=R1; &&BAD; action=REJECT\n", "postfwd"},
		{"", Blocklist, "id=R1\n size>1000\n recipient_count>5\n protocol_state==RCPT\n action=REJECT\n", "postfwd"},
		{"", Badwords, "id=R1\n size>1000\n recipient_count>5\n protocol_state==RCPT\n action=REJECT\n", "postfwd"},
		{"", Badwords, "BAD {\n  type = \"from\";\n  map = \"bad.map\";\n}\n", "import each map"},
		{"", Badwords, "example.com REJECT\n", "import it into blocklist"},
		{"", Blocklist, "/^Subject:.*x/ REJECT\n", "import it into badwords"},
		{"", Badwords, "<!DOCTYPE html>\n<title>502</title>", "HTML page"},
		{"", Blocklist, string(packed[:len(packed)-9]), "cut short"},
		{"", Blocklist, string(gzipped(strings.Repeat("a", 1<<20+1))), "size limit"},
		{"", Blocklist, "{\"cidr\":\"192.0.2.0/24\"}\n{\"type\":\"metadata\",\"records\":9}\n", "incomplete"},
	} {
		_, err := open(Source{Name: c.name, Into: c.into, Content: []byte(c.content)})
		expect.Text(t, fmt.Sprint(err), c.want)
	}
}

func TestAStatedFormatSettlesTheDoubt(t *testing.T) {
	for format, want := range map[Format]int{Commas: 3, Plain: 1} {
		list, err := open(Source{Into: Badwords, Format: format, Content: []byte(`casino, "dear sir, madam"; lottery`)})
		expect.NoError(t, err)
		expect.Equal(t, "words in "+string(format), len(slices.Collect(list.Rows)), want)
	}
}

func TestAddressesAsBadwordsDrawAWarning(t *testing.T) {
	list, err := open(Source{Into: Badwords, Content: []byte("; DROP\n192.0.2.0/24 ; SBL1\n198.51.100.7\n")})
	expect.NoError(t, err)
	expect.Text(t, fmt.Sprint(list.Notes), "into the blocklist")
}

func TestOldCodePages(t *testing.T) {
	for _, c := range []struct {
		name     string
		encoding *charmap.Charmap
		word     string
		refused  bool
	}{
		{"windows-1252", charmap.Windows1252, "prêt à Größe señor 100€ £100 m³ l’été", false},
		{"cp1250", charmap.Windows1250, "pożyczka", true},
		{"windows-1250", charmap.Windows1250, "příležitost", true},
		{"windows-1250", charmap.Windows1250, "půjčka", false},
		{"windows-1254", charmap.Windows1254, "kazandınız", true},
		{"macroman", charmap.Macintosh, "crédit", true},
		{"MacRoman", charmap.Macintosh, "glück", true},
		{"windows-1251", charmap.Windows1251, "лотерея", true},
	} {
		raw, err := c.encoding.NewEncoder().Bytes([]byte("loan\n" + c.word))
		expect.NoError(t, err)
		guessed, err := open(Source{Into: Badwords, Content: raw})
		expect.Equal(t, c.word+" is refused", err != nil, c.refused)
		expect.Text(t, fmt.Sprint(err, guessed.Notes), "line 2", "--encoding")

		stated, err := open(Source{Into: Badwords, Content: raw, Encoding: c.name})
		expect.NoError(t, err)
		expect.Equal(t, "word", slices.Collect(stated.Rows)[1].Values["word"], c.word)
	}
}

func FuzzOpen(f *testing.F) {
	for _, s := range samples() {
		file, _ := s.split()
		f.Add([]byte(file))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		for _, format := range append(Formats(), "") {
			for _, into := range []string{Badwords, Blocklist} {
				list, err := open(Source{Into: into, Format: format, Content: raw})
				if err != nil {
					continue
				}
				last := 1
				for row := range list.Rows {
					saysNothing := row.Err == nil && row.Note == "" && (row.Values == nil || row.List == "")
					if row.Line < last || row.Line > list.Lines || saysNothing {
						t.Fatalf("as %s, after line %d: %+v", cmp.Or(format, "detected"), last, row)
					}
					last = row.Line
				}
			}
		}
	})
}
