package listformat

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/rules"
)

// postmap returns what "postmap -q" finds in a table for each of the keys that it has.
func postmap(t *testing.T, kind, table string, keys []string) map[string]string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{"main.cf": "", "table": table} {
		path := filepath.Join(dir, name)
		expect.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		expect.NoError(t, os.Chtimes(path, time.Time{}, time.Now().Add(-time.Minute))) // Postfix waits for a fresh file to settle
	}
	cmd := exec.CommandContext(t.Context(), testenv.Require(t, "postmap"), "-c", dir, "-q", "-", kind+":"+filepath.Join(dir, "table"))
	cmd.Stdin = strings.NewReader(strings.Join(keys, "\n") + "\n")
	out, err := cmd.Output()
	expect.NoError(t, err)
	found := map[string]string{}
	for line := range strings.Lines(string(out)) {
		key, action, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		found[key] = action
	}
	return found
}

func entrySet(t *testing.T, format Format, table string) *rules.Set {
	t.Helper()
	list, err := open(Source{Into: Blocklist, Format: format, Content: []byte(table)})
	expect.NoError(t, err)
	set := rules.NewBuilder()
	for row := range list.Rows {
		if row.Err == nil && row.Values != nil && !row.Shadow {
			expect.NoError(t, set.AddEntry(rules.Entry{ID: int64(row.Line), Allow: row.List == Allowlist, Value: row.Values["entry"]}))
		}
	}
	return set.Build()
}

func randomTable(random *rand.Rand, key func() string) string {
	actions := []string{"REJECT", "reject go away", "550 5.7.1 no", "OK", "permit", "DUNNO", "WARN"}
	var table strings.Builder
	for range 40 {
		fmt.Fprint(&table, key(), []string{"\t", "   ", "\n\t"}[random.IntN(3)], actions[random.IntN(len(actions))], "\n")
	}
	return table.String()
}

var refusal = regexp.MustCompile(`^(?i:reject|5\d\d )`)

func TestCIDRTablesAgainstPostmap(t *testing.T) {
	var clients []string
	for i := range 256 {
		clients = append(clients, fmt.Sprint("192.0.2.", i))
	}
	for seed := range uint64(25) {
		random := rand.New(rand.NewPCG(seed, 1))
		table := randomTable(random, func() string {
			network := netip.PrefixFrom(netip.MustParseAddr(clients[random.IntN(256)]), 25+random.IntN(8))
			if random.IntN(10) == 0 {
				return network.String() // most often not the start of its range
			}
			return network.Masked().String()
		}) + "0.0.0.0/0 DUNNO\n"
		set, found := entrySet(t, CIDR, table), postmap(t, "cidr", table, clients)
		for _, client := range clients {
			entry, listed := set.LookupIP(netip.MustParseAddr(client), time.Time{})
			if refused := listed && !entry.Allow; refused != refusal.MatchString(found[client]) {
				t.Fatalf("%s: refused is %t, and Postfix says %q in:\n%s", client, refused, found[client], table)
			}
		}
	}
}

// postmap looks up one key. The order in which smtpd tries the keys of a sender or a client is that of access(5).
func TestAccessTablesAgainstPostmap(t *testing.T) {
	var searches [][]string
	for _, a := range []string{"1", "2", "3"} {
		for _, b := range []string{"1", "2", "3"} {
			domain, network := "d"+a+".example", "192.0."+a
			searches = append(searches,
				[]string{"ann@s" + b + "." + domain, "s" + b + "." + domain, domain, "example"},
				[]string{"u" + b + "@" + domain, domain, "example"},
				[]string{network + "." + b, network, "192.0", "192"})
		}
	}
	keys := slices.Concat(searches...)
	for seed := range uint64(25) {
		random := rand.New(rand.NewPCG(seed, 2))
		table := randomTable(random, func() string {
			return []func(string) string{strings.ToLower, strings.ToUpper}[random.IntN(2)](keys[random.IntN(len(keys))])
		})
		set, found := entrySet(t, Access, table), postmap(t, "texthash", table, keys)
		for _, search := range searches {
			var action string
			if i := slices.IndexFunc(search, func(key string) bool { return found[key] != "" }); i >= 0 {
				action = found[search[i]]
			}
			entry, listed := set.LookupAddress(search[0], rules.Sender, time.Time{})
			if ip, err := netip.ParseAddr(search[0]); err == nil {
				entry, listed = set.LookupIP(ip, time.Time{})
			}
			if refused := listed && !entry.Allow; refused != refusal.MatchString(action) {
				t.Fatalf("%s: refused is %t, and Postfix says %q in:\n%s", search[0], refused, action, table)
			}
		}
	}
}

func TestHeaderChecksAgainstPostmap(t *testing.T) {
	var headers []string
	for _, name := range []string{"Subject", "X-Mailer", "X-Other"} {
		for _, value := range []string{"lottery", "LOTTERY", "a lottery", "lottery won", "mylottery", "a/b", "hello"} {
			headers = append(headers, name+": "+value)
		}
	}
	for _, rule := range []string{
		`/^Subject:.*lottery/`, `/^Subject:.*lottery/i`, `/^subject: lottery/`, `/^Subject:[[:space:]]*lottery$/`, `/^Subject: +lottery/`,
		`/^Subject:.* lottery/`, `/^Subject: .* lottery/`, `/^Subject:.+lottery/`, `/^Subject: .+lottery/`, `/^Subject:(.*)lottery(.*)/`,
		`/^(Subject|X-Mailer):.*(won|hello)/`, `/^X-(Mailer|Other):/`, `|^X-Mailer: a/b|`, `/^Subject.*lottery/`, `/^Subject:.*[^a-z]lottery/`,
		`/^X-Mailer:.*$/`, "if /^Subject:/\n/lottery$/",
	} {
		table := rule + " REJECT\n" + strings.Repeat("endif\n", strings.Count(rule, "if "))
		list, err := open(Source{Into: Badwords, Content: []byte(table)})
		expect.NoError(t, err)
		words := rules.NewBuilder()
		for row := range list.Rows {
			expect.NoError(t, row.Err)
			field := strings.TrimPrefix(row.Values["field"], "header:")
			expect.NoError(t, words.AddWord(rules.Word{ID: int64(len(field)), Text: row.Values["word"], Regex: true, Field: field}))
		}
		view, found := rules.View{Set: words.Build()}, postmap(t, "regexp", table, headers)
		for _, header := range headers {
			name, value, _ := strings.Cut(header, ": ")
			hits := view.Scan([]rules.Text{{Field: strings.ToLower(name), Content: value}}, time.Minute).Hits
			expect.Equal(t, rule+" hits "+header, len(hits) > 0, found[header] != "")
		}
	}
}
