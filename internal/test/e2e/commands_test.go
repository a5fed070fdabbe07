package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

const gtube = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"

func TestTheFirstStart(t *testing.T) {
	t.Parallel()
	node := daemontest.NewBinary(t, settings{"admin_token": "", "rules.starter": "", "data_dir": filepath.Join(t.TempDir(), "new", "data")})
	early := node.Run(letter("test", gtube), "check", "-")
	expect.Text(t, early.Stdout, "-: reject")
	expect.Text(t, early.Stderr, "never served", node.DataDir)
	expect.Equal(t, "lines exported after a check", strings.Count(node.Run("", "export", "badwords").Stdout, "\n"), 1)

	node.Start()
	expect.Text(t, node.Log(), "smtpd_milters = inet:"+node.Milter, "milter_default_action = tempfail", node.URL)
	token := regexp.MustCompile(`mk_\w+`).FindString(node.Log())
	admin := node.With(token)
	admin.Get("limits").Has("data.0.max", "2000", "data.0.window", `"1d"`, "data.1.max", "300", "data.1.count", `"recipients"`)
	expect.Equal(t, "the test string", node.Send(milterclient.Client{}, stranger, to(user), letter("test", gtube)).Action, milter.Reject)
	expect.Equal(t, "notes from a check", node.Run(letter("test", ""), "check", "-").Stderr, "")
	expect.Text(t, node.Run("", "serve").Stderr, "another mailkeep is serving")

	admin.Do(http.MethodDelete, "/api/mail/limits/1", "").Expect(http.StatusOK)
	node.Stop()
	node.Start()
	admin.Get("limits").Has("meta.total", "5")
	admin.Get("threats").Has("meta.total", "1")
	expect.Equal(t, "tokens shown", strings.Count(node.Log(), "mk_"), 1)
	database, err := os.ReadFile(filepath.Join(node.DataDir, "mailkeep.db"))
	if err != nil || strings.Contains(string(database), token) {
		t.Errorf("the token is stored as it is, or: %v", err)
	}
}

func TestAUnixSocketAndTLS(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	socket := filepath.Join(testenv.SocketDir(t), "milter.sock")
	node := daemontest.Start(t, settings{
		"milter.listen": "unix:" + socket, "milter.socket_mode": "0606",
		"http.tls_cert": writeFile(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))),
		"http.tls_key":  writeFile(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))),
	})
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	node.URL = strings.Replace(node.URL, "http:", "https:", 1)
	node.HTTP.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}

	node.Add("badwords", lottery)
	expect.Equal(t, "verdict", node.Send(milterclient.Client{}, stranger, to(user), letter("lottery", "")).Action, milter.Reject)
	if info, err := os.Stat(socket); err != nil || info.Mode().Perm() != 0o606 {
		t.Errorf("socket: %v, %v", info, err)
	}
}

func TestImportNamesBadLinesAndReachesTheDaemon(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		file := writeFile(t, "list.txt", "\uFEFF192.0.2.77/24\r\njunk\r\n\r\n# a comment\r\n  2001:DB8::/32 \r\n192.0.2.*\r\n")
		first := node.Run("", "import", "blocklist", file)
		expect.Equal(t, "exit code", first.Code, 1)
		expect.Text(t, first.Stderr, "line 2: entry is invalid")
		expect.Equal(t, "summary", first.Stdout, "2 added, 0 updated, 1 unchanged, 1 rejected\n")
		for _, ip := range []string{"192.0.2.5", "2001:db8::1"} {
			testenv.Eventually(t, 10*time.Second, ip+" to be blocked", func() bool {
				return node.Send(milterclient.Client{IP: ip}, stranger, to(user), letter("hi", "")).Action == milter.Reject
			})
		}
		expect.Equal(t, "a repeat", node.Run("", "import", "blocklist", file).Stdout, "0 added, 0 updated, 3 unchanged, 1 rejected\n")

		var many strings.Builder
		for i := range 5001 {
			fmt.Fprintf(&many, "host%d.example\n", i)
		}
		expect.Equal(t, "exit code", node.Run(many.String(), "import", "allowlist", "-").Code, 0)
		node.Get("allowlist?limit=100000").Has("meta.count", "5001", "data.5000.entry", `"host0.example"`)
		node.Get("audit?action=import").Has("meta.total", "2", "data.0.details.added", "5001")
	})
}

func TestASpreadsheetsTotalsAreNoBadword(t *testing.T) {
	t.Parallel()
	outcome := daemontest.New(t, nil).Run("Word;Score\ncasino;7,5\nlottery;4\nTotal;11,5\n", "import", "badwords", "-")
	expect.Equal(t, "summary", outcome.Stdout, "2 added, 0 updated, 0 unchanged, 1 rejected\n")
	expect.Text(t, outcome.Stderr, "line 4", "totals")
}

func TestExportThenImportGivesTheSameRules(t *testing.T) {
	t.Parallel()
	source, target := daemontest.Start(t, nil), daemontest.New(t, nil)
	for _, word := range []string{
		`"=cmd|' /C calc'!A0"`, `"+49 900","whole_word":1,"expires_at":"2040-01-02"`, `"# 1, \"best\"; offer","score":2.5,"category":"@x"`, `"/not a regex/"`,
		`"/v[i1]agra/i","is_regex":1,"shadow":1`, `" spaced ","is_regex":1,"status":0`, `"<script","threat_type":"mail_code_injection"`, `"word"`,
	} {
		source.Add("badwords", `{"word":`+word+`}`)
	}
	source.Add("blocklist", `{"entry":"@Bücher.example","type":"email","reason":"-1\nline","applies_to":["sender"],"expires_at":"2040-01-02"}`)
	source.Add("allowlist", `{"entry":"192.0.2.0/24","trusted":1}`)

	for _, collection := range []string{"badwords", "blocklist", "allowlist"} {
		exported := source.Run("", "export", collection).Stdout
		if formula := regexp.MustCompile(`(?m)(^|,)"?[=+@-]`).FindString(exported); formula != "" {
			t.Errorf("a cell starts with %q in:\n%s", formula, exported)
		}
		expect.Equal(t, "errors", target.Run(exported, "import", collection, "-").Stderr, "")
		expect.Equal(t, collection, target.Run("", "export", collection).Stdout, exported)
	}
	target.Start()
	target.Get("badwords").Has("meta.total", "8", "data.2.word", `" spaced "`, "data.4.is_regex", "0",
		"data.6.expires_at", `"2040-01-02 00:00:00"`, "data.7.word", `"=cmd|' /C calc'!A0"`)
}

func TestCheckExplainsItsVerdict(t *testing.T) {
	t.Parallel()
	node := daemontest.New(t, nil)
	node.Run("loan\n/wire\\s+transfer/i\n", "import", "badwords", "-", "--severity", "HIGH", "--whole-word")
	node.Run("192.0.2.0/24\n", "import", "blocklist", "-")
	spam, clean := writeFile(t, "spam.eml", letter("hi", "a \x1b[2J WIRE transfer")), writeFile(t, "clean.eml", letter("Sloane Street", ""))

	explained := node.Run("", "check", spam, "missing.eml", clean)
	expect.Equal(t, "exit code", explained.Code, 1)
	expect.Text(t, explained.Stdout, "spam.eml: reject, score 10", `"/wire\s+transfer/i" (+10) in text: `, "WIRE transfer", "clean.eml: accept")
	expect.NoText(t, explained.Stdout, "\x1b")
	expect.Text(t, explained.Stderr, "missing.eml")
	expect.Equal(t, "JSON", node.Run("", "check", "--json", clean).Stdout, `{"file":"`+clean+`","action":"accept","direction":"incoming","score":0,"hits":[],"auth":null,"spam_probability":null}`+"\n")
	expect.Text(t, node.Run("", "check", "--json", "--ip", strangerIP, clean).Stdout, `"action":"reject"`, "mail_blocklist_ip")
}

func TestTokenCommands(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	token := strings.TrimSpace(node.Run("", "token", "create", "deploy", "--scope", "admin").Stdout)
	node.With(token).Add("badwords", lottery)
	listed := node.Run("", "token", "list").Stdout
	expect.Text(t, listed, "deploy", "admin")
	expect.NoText(t, listed, token, "never")

	expect.Equal(t, "exit code", node.Run("", "token", "revoke", "deploy").Code, 0)
	node.With(token).Do(http.MethodGet, "/api/mail/status", "").Expect(http.StatusUnauthorized)
	expect.Text(t, node.Run("", "token", "revoke", "deploy").Stderr, "there is no token")
	expect.Equal(t, "a mistyped command", node.Run("", "token", "remove").Code, 1)
}

func TestWrongArgumentsShowTheCommandsForm(t *testing.T) {
	t.Parallel()
	node := daemontest.New(t, nil)
	for line, want := range map[string]string{
		"check":               "missing; use mailkeep check FILE...",
		"import blocklist":    "missing; use mailkeep import badwords|blocklist|allowlist|policies FILE",
		"token create my app": `"app" is one too many; use mailkeep token create NAME`,
	} {
		outcome := node.Run("", strings.Fields(line)...)
		expect.Equal(t, "exit code of "+line, outcome.Code, 1)
		expect.Text(t, outcome.Stderr, want)
	}
}

func TestAllMistakesInSettingsAreReportedAtOnce(t *testing.T) {
	t.Parallel()
	node := daemontest.New(t, settings{"score.tag": "high"})
	file := writeFile(t, "mailkeep.toml", "mode = \"watch\"\n[threats]\nretension = \"1d\"\n")
	for _, command := range [][]string{{"config", "check"}, {"serve"}} {
		outcome := node.Run("", append(command, "--config", file, "--db", "postgres://x")...)
		expect.Equal(t, "exit code", outcome.Code, 1)
		expect.Text(t, outcome.Stderr, "mode", "threats.retension", "score.tag", "db")
	}
	node.Settings["score.tag"] = "4"
	printed := node.Run("", "config", "print").Stdout
	expect.Text(t, printed, "tag = 4")
	expect.NoText(t, printed, daemontest.AdminToken)
}

func TestARangeThatTrustsStrangersDrawsAWarning(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"site.networks": "0.0.0.0/0,10.0.0.0/8,127.0.0.0/8,fe80::/10", "site.relays": "::/0"})
	checked := node.Run("", "config", "check")
	expect.Equal(t, "exit code", checked.Code, 0)
	expect.Text(t, checked.Stderr, "site.networks: 0.0.0.0/0 covers", "site.relays: ::/0 covers")
	expect.Equal(t, "warnings", strings.Count(checked.Stderr, "Warning:"), 2)
	expect.Text(t, node.Log(), "0.0.0.0/0 covers")
}
