package release

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/internal/web/console"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

const promisesFile = "promises.tsv"

// promises are things that a program can use, each with its parts: a command
// with its flags, a reply with its fields.
type promises map[string][]string

func (p promises) add(thing string, parts ...string) { p[thing] = append(p[thing], parts...) }

// String returns a line for each thing, with tabs before its parts.
func (p promises) String() string {
	var text strings.Builder
	for _, thing := range slices.Sorted(maps.Keys(p)) {
		parts := slices.Compact(slices.Sorted(slices.Values(p[thing])))
		fmt.Fprintln(&text, strings.Join(append([]string{thing}, parts...), "\t"))
	}
	return text.String()
}

func TestPromisesHold(t *testing.T) {
	t.Parallel()
	today := gatherPromises(t, daemontest.Binary(t), "../../..", daemontest.Start(t, nil))
	for _, release := range releases(t) {
		for line := range strings.Lines(string(readFile(t, filepath.Join(release, promisesFile)))) {
			fields := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
			thing := fields[0]
			parts, exists := today[thing]
			if !exists {
				t.Errorf("%s had %s, which is gone", filepath.Base(release), thing)
				continue
			}
			for _, part := range fields[1:] {
				if !slices.Contains(parts, part) {
					t.Errorf("%s had %s with %q, which is gone or changed", filepath.Base(release), thing, part)
				}
			}
		}
	}
}

func gatherPromises(t *testing.T, binary, source string, node *daemontest.Node) promises {
	t.Helper()
	p := promises{}
	p.addCommand(t, binary)
	p.addSettings(t, binary)
	p.addAPIs(t, node)
	p.addConsoleRoutes(t)
	p.addMetrics(t, node)
	for _, name := range []string{"adminapi", "arf", "migrations", "milter", "ratelimit", "rules"} {
		p.addPackage(t, filepath.Join(source, name))
	}
	steps, err := filepath.Glob(filepath.Join(source, "migrations", "steps", "*.sql"))
	expect.NoError(t, err)
	for _, step := range steps {
		p.add("migration "+filepath.Base(step), fmt.Sprintf("sha256 %x", sha256.Sum256(readFile(t, step))))
	}
	return p
}

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), program, args...)
	command.Env, command.Stderr = []string{}, os.Stderr
	out, err := command.Output()
	expect.NoError(t, err)
	return string(out)
}

var (
	flagInHelp    = regexp.MustCompile(`(?m)^ {2,6}(?:(-\w), )?(--[\w-]+)( \S)?`)
	commandInHelp = regexp.MustCompile(`(?m)^  ([a-z][\w-]*) +[A-Z]`)
)

// addCommand adds a command and all below it, as their help shows them.
func (p promises) addCommand(t *testing.T, binary string, words ...string) {
	t.Helper()
	name := strings.Join(append([]string{"command mailkeep"}, words...), " ")
	_, help, _ := strings.Cut(output(t, binary, slices.Concat(words, []string{"--help"})...), "Usage:")
	p.add(name)
	for _, found := range flagInHelp.FindAllStringSubmatch(help, -1) {
		short, long, takesValue := found[1], found[2], found[3] != ""
		if short != "" {
			p.add(name, short)
		}
		if takesValue {
			long += "="
		}
		p.add(name, long)
	}
	for _, found := range commandInHelp.FindAllStringSubmatch(help, -1) {
		if found[1] != "mailkeep" { // a line of usage
			p.addCommand(t, binary, slices.Concat(words, found[1:])...)
		}
	}
}

var settingInExample = regexp.MustCompile(`(?m)^#?(?:\[([\w.]+)\]$|(\w+) = )`)

func (p promises) addSettings(t *testing.T, binary string) {
	t.Helper()
	prefix := ""
	for _, found := range settingInExample.FindAllStringSubmatch(output(t, binary, "config", "example"), -1) {
		if section := found[1]; section != "" {
			prefix = section + "."
		} else {
			p.add("setting " + prefix + found[2])
		}
	}
}

var (
	metricType   = regexp.MustCompile(`(?m)^# TYPE (mailkeep_\w+) (\w+)`)
	metricSample = regexp.MustCompile(`(?m)^(mailkeep_\w+)\{(.*)\}`)
	metricLabel  = regexp.MustCompile(`(\w+)="[^"]*"`)
)

func (p promises) addMetrics(t *testing.T, node *daemontest.Node) {
	t.Helper()
	addRules(node) // some metrics appear with their first value
	addOutageMail(node)
	waitForDrain(t, node)
	page := node.Do(http.MethodGet, "/metrics", "").Expect(http.StatusOK).Body
	for _, found := range metricType.FindAllStringSubmatch(page, -1) {
		p.add("metric "+found[1], found[2])
	}
	for _, sample := range metricSample.FindAllStringSubmatch(page, -1) {
		for _, label := range metricLabel.FindAllStringSubmatch(sample[2], -1) {
			p.add("metric "+sample[1], "label "+label[1])
		}
	}
}

var wildcard = regexp.MustCompile(`\{\w+\}`)

// routeRecorder notes the routes that are added to it.
type routeRecorder struct {
	*http.ServeMux
	promises promises
}

func (r routeRecorder) Handle(pattern string, _ http.Handler) {
	if !strings.Contains(pattern, "/static/") {
		r.promises.add("console " + wildcard.ReplaceAllString(pattern, "{}"))
	}
}

func (p promises) addConsoleRoutes(t *testing.T) {
	t.Helper()
	cfg, err := config.Load(config.Sources{Flags: map[string]string{
		"data_dir": t.TempDir(), "milter.listen": testenv.FreeAddr(t), "http.listen": testenv.FreeAddr(t),
	}})
	expect.NoError(t, err)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	d, err := daemon.Start(ctx, cfg, time.Now, slog.New(slog.DiscardHandler))
	expect.NoError(t, err)
	console.Register(routeRecorder{http.NewServeMux(), p}, &middleware.Gate{}, d.Services(), "")
	stop()
	_ = d.Run(ctx) // it only releases what Start took
}
