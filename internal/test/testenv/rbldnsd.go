package testenv

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
)

// Rbldnsd is a private rbldnsd, the server that most DNS lists run.
type Rbldnsd struct {
	daemon
	Addr string
}

// A Dataset is part of a zone: entries of one of rbldnsd's types, such as ip4set, ip6trie or dnset.
type Dataset struct{ Zone, Type, Entries string }

// StartRbldnsd starts a server that lasts until the test ends.
func StartRbldnsd(tb testing.TB, datasets ...Dataset) *Rbldnsd {
	tb.Helper()
	server := Require(tb, "rbldnsd")
	dir, addr := tb.TempDir(), FreeAddr(tb)
	// Started by root, it reads its files as another user.
	for _, path := range []string{dir, filepath.Dir(dir)} {
		if err := os.Chmod(path, 0o755); err != nil {
			tb.Fatal(err)
		}
	}
	argv := []string{server, "-n", "-b", strings.Replace(addr, ":", "/", 1), "-w", dir}
	for _, set := range datasets {
		file := set.Zone + "." + set.Type
		if err := os.WriteFile(filepath.Join(dir, file), []byte(set.Entries+"\n"), 0o644); err != nil {
			tb.Fatal(err)
		}
		argv = append(argv, set.Zone+":"+set.Type+":"+file)
	}
	answers := func() bool {
		client := dns.Client{Timeout: 200 * time.Millisecond}
		_, _, err := client.Exchange(new(dns.Msg).SetQuestion("example.", dns.TypeA), addr)
		return err == nil
	}
	r := &Rbldnsd{Addr: addr, daemon: daemon{tb: tb, argv: argv, logPath: filepath.Join(dir, "log"), ready: answers}}
	tb.Cleanup(r.Kill)
	r.Start()
	return r
}
