package config

import (
	"io/fs"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"
)

func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "m.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, text string, environ ...string) Config {
	t.Helper()
	c, err := Load(Sources{File: file(t, text), Environ: environ})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func printed(t *testing.T, c Config) string {
	t.Helper()
	var out strings.Builder
	if err := c.Print(&out); err != nil {
		t.Fatal(err)
	}
	if err := toml.Unmarshal([]byte(out.String()), new(map[string]any)); err != nil {
		t.Fatalf("not TOML: %v\n%s", err, &out)
	}
	return out.String()
}

func TestDeclarations(t *testing.T) {
	variables := map[string]bool{fileVariable: true}
	for _, s := range new(Config).settings() {
		if s.help == "" || variables[s.variable()] {
			t.Errorf("%s needs a help text and a variable of its own", s.key)
		}
		variables[s.variable()] = true
	}
}

func TestOrderOfSources(t *testing.T) {
	path := file(t, "[score]\ntag = 1\nquarantine = 1\nreject = 1")
	c, err := Load(Sources{
		Environ: []string{"MAILKEEP_CONFIG=" + path, "MAILKEEP_SCORE_TAG=", "MAILKEEP_SCORE_QUARANTINE=2", "MAILKEEP_SCORE_REJECT=2"},
		Flags:   map[string]string{"score.reject": "3"},
	})
	if err != nil || c.Score != (Score{1, 2, 3}) || c.Mode != "enforce" {
		t.Errorf("got %+v, mode %q, %v", c.Score, c.Mode, err)
	}
}

func TestValueForms(t *testing.T) {
	c := load(t, "\ufeffmode\u00a0= 'Observe'\r\nlog = {level = 'WARN'}\r\n"+`
data_dir = "C:\\a \"b\"\u0007"
score.reject = false
threats.retention = "off"
audit.retention = "2w"
[milter]
listen = "inet:[::1]:0"
socket_mode = 640
max_message_size = "1.5 GiB"
max_connections = 1_000
[http]
public_url = "https://example.com/"
trusted_proxies = [
  "10.1.2.3/8", # the balancers
  "::1",
]`, "MAILKEEP_FEEDBACK_ADDRESSES=FBL@Example.com, *@example.net", "MAILKEEP_RULES_STARTER=no",
		"MAILKEEP_PORT=tcp://10.0.0.1:8896", "MAILKEEP_SERVICE_HOST=10.0.0.1")

	for _, pair := range [][2]any{
		{c.Mode, "observe"},
		{c.Log.Level, slog.LevelWarn},
		{c.Score.Reject, 0.0},
		{c.Threats.Retention, time.Duration(0)},
		{c.Audit.Retention, 14 * 24 * time.Hour},
		{c.Milter.Listen, "[::1]:0"},
		{c.Milter.SocketMode, fs.FileMode(0o640)},
		{c.Milter.MaxMessageSize, int64(1536 << 20)},
		{c.Milter.MaxConnections, 1000},
		{c.HTTP.PublicURL, "https://example.com"},
		{c.HTTP.TrustedProxies, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("::1/128")}},
		{c.Feedback.Addresses, []string{"fbl@example.com", "*@example.net"}},
		{c.Rules.Starter, false},
		{load(t, printed(t, c)), c},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("got %#v, want %#v", pair[0], pair[1])
		}
	}
}

func TestRangesAsPostfixWritesThem(t *testing.T) {
	for text, want := range map[string]string{
		"[::1]/128": "::1/128", "[2001:db8::5]": "2001:db8::5/128", "[::ffff:127.0.0.0]/104": "127.0.0.0/8",
		"::ffff:192.0.2.0/120": "192.0.2.0/24", "[192.0.2.1]": "192.0.2.1/32", "[192.0.2.1]0": "invalid Prefix",
	} {
		if got, _ := parsePrefix(text); got.String() != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestAllMistakesAtOnce(t *testing.T) {
	path := file(t, `mode = "watch"
on_error = accept
[score]
tga = 4
reject = nan
tag = 1
tag = 2
db = "x"
[milter]
socket_mode = 0660
listen = ["a"]
idle_timeout = 30
[http]
tls_cert = "a.pem"
trusted_proxies = ["::1", "proxy"]
[colour]
scheme = 1
`)
	_, err := Load(Sources{
		File:    path,
		Environ: []string{"MAILKEEP_API_REQUESTS_PER_HOUR=-1", "MAILKEEP_REDIS_URL=x"},
		Flags:   map[string]string{"milter.listen": "8895"},
	})
	if err == nil {
		t.Fatal("no error")
	}
	const want = `mode (m.toml:1): found "watch"; use enforce or observe
on_error (m.toml:2): not valid TOML; write it as in on_error = "defer", with straight quotes around text
score.tga (m.toml:4): no such setting; did you mean score.tag?
score.reject (m.toml:5): found "nan"; use a positive number, such as 5 or 7.5, or off
score.tag (m.toml:7): already set at m.toml:6; keep one of the two
score.db (m.toml:8): no such setting; did you mean db? Move it above the first [section]
milter.socket_mode (m.toml:10): not valid TOML; write it as in socket_mode = "0660", with straight quotes around text
milter.listen (m.toml:11): found a list; use a single value
milter.idle_timeout (m.toml:12): found "30"; use a positive length of time with its unit, such as 30s, 1h30m or 90d
http.trusted_proxies (m.toml:15): found "::1, proxy"; in place of "proxy", use an IP address or a range, such as 192.0.2.1 or 10.0.0.0/8
colour.scheme (m.toml:17): no such setting; mailkeep config print lists them all
api.requests_per_hour (MAILKEEP_API_REQUESTS_PER_HOUR): found "-1"; use a whole number from 1 to 2147483647, or off
MAILKEEP_REDIS_URL (environment): no such setting; did you mean MAILKEEP_REDIS?
milter.listen (--milter): found "8895"; use HOST:PORT or unix:PATH, such as 127.0.0.1:8895
http.tls_cert (m.toml:14): set without http.tls_key; set both or neither`
	if got := strings.ReplaceAll(err.Error(), path, "m.toml"); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestMissingFile(t *testing.T) {
	if _, err := Load(Sources{File: filepath.Join(t.TempDir(), "none.toml")}); err == nil || !strings.Contains(err.Error(), "none.toml") {
		t.Errorf("got %v", err)
	}
}

func TestHugeFile(t *testing.T) {
	if _, err := Load(Sources{File: file(t, strings.Repeat("a = 1\n", 50_000))}); err == nil || !strings.Contains(err.Error(), "larger than 256KB") {
		t.Errorf("got %.200v", err)
	}
}

// A file that is cut short must not load as if it were whole, wherever the cut falls in a value.
func TestFileCutShort(t *testing.T) {
	for _, whole := range []string{`mode = "obs\u0065rve"`, "feedback.addresses = [\n'a@*', # x\n]", `score = {tag = 1}`, `db = """` + "\n" + `off"""`, "[log]"} {
		for end := 1; end < len(whole); end++ {
			if _, err := Load(Sources{File: file(t, whole[:end])}); err == nil && whole[:end] != `db = ""` {
				t.Errorf("%q was accepted", whole[:end])
			}
		}
	}
}

func TestMistakesShowNoSecret(t *testing.T) {
	for _, text := range []string{
		`admin_token = "hush hush"`, `admin_token = "hush"`, `admin_token = hush`, `admin_tokn = "hush"`, `hush`,
		`db = "mysql://u:hush/hush@h/n"`, `db = "mysql://u:hush#@hush@h/n"`, `db = "u:hush@tcp(h)/n"`, `db = "mysql://u:hush"`,
		`redis = "h:6379?password=hush"`, `resolver.url = "ftp://h?api_key=hush@hush"`, `notify.smtp = "u:hush@h:25"`,
	} {
		if _, err := Load(Sources{File: file(t, text)}); err == nil || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestPrintMasksSecrets(t *testing.T) {
	text := printed(t, load(t, `
admin_token = "hushhush"
db = "mysql://mail:hush@hush@db.example.com:3306/mail"
redis = "unix:///run/redis.sock?db=1&password=hush"
resolver = {url = "https://hush@example.com/?token=hush", password = "hush", token = "hush"}
notify = {smtp = "smtps://u:hush@example.com:465", password = "hush"}`))
	if strings.Contains(text, "hush") || !strings.Contains(text, `db = "mysql://mail:********@db.example.com:3306/mail"`) {
		t.Errorf("got:\n%s", text)
	}
	if _, err := Load(Sources{File: file(t, text)}); err == nil || !strings.Contains(err.Error(), "admin_token") {
		t.Errorf("the mask was taken as the admin token: %v", err)
	}
}

func TestExampleHoldsTheDefaults(t *testing.T) {
	commented := regexp.MustCompile(`(?m)^#(\w+ = )`)
	if got, want := len(commented.FindAllString(Example(), -1)), len(new(Config).settings()); got != want {
		t.Errorf("%d settings, want %d", got, want)
	}
	for _, text := range []string{Example(), commented.ReplaceAllString(Example(), "$1")} {
		got, want := load(t, text), Default()
		got.DataDir = want.DataDir
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestUserDataDir(t *testing.T) {
	for environ, want := range map[string]string{
		"HOME=/h XDG_DATA_HOME=/x": "/x/mailkeep",
		"HOME=/h XDG_DATA_HOME=x":  "/h/.local/share/mailkeep",
		"":                         "/var/lib/mailkeep",
	} {
		if got := userDataDir(strings.Fields(environ)); got != want {
			t.Errorf("%q: got %s, want %s", environ, got, want)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add("mode = observe\n[http]\ntrusted_proxies = ['::1',\n")
	f.Add("score = {tag = 1e3}\n[[milter]]\nlisten = '/a'\nmax_header_size = '1kb'")
	f.Add("\"a\\nb\" = 1\nx = \"\"\"\n")
	f.Fuzz(func(t *testing.T, text string) {
		c := declaredDefaults()
		l := newLoader(&c)
		l.readTOML("m.toml", []byte(text))
		for _, mistake := range l.mistakes {
			if strings.Contains(mistake.Error(), "\n") {
				t.Errorf("more than one line: %q", mistake)
			}
		}
		printed(t, c)
	})
}
