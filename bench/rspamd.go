//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

// rspamdConfig turns off all but the multimap module, and scans in the proxy workers.
const rspamdConfig = `
lua = "{dir}/init.lua";
options {
  filters = ""; disable_monitoring = true;
  pidfile = "{dir}/pid"; tempdir = "{dir}"; hs_cache_dir = "{dir}";
  url_tld = "/usr/share/rspamd/effective_tld_names.dat";
  dns { nameserver = ["127.0.0.1:9"]; }
}
logging { type = "console"; level = "warning"; }
actions { reject = 5; }
modules { path = "/usr/share/rspamd/plugins/multimap.lua"; }
multimap {
  BODY    { type = "content"; filter = "oneline"; regexp = true; map = "{dir}/words.map"; score = 10; }
  SUBJECT { type = "header"; header = "Subject"; regexp = true; map = "{dir}/words.map"; score = 10; }
  IP      { type = "ip"; map = "{rules}/ips.txt"; score = 10; }
  DOMAIN  { type = "from"; filter = "email:domain"; map = "{rules}/domains.txt"; score = 10; }
  URL     { type = "url"; map = "{rules}/domains.txt"; score = 10; }
  EMAIL   { type = "from"; map = "{rules}/emails.txt"; score = 10; }
}
worker "rspamd_proxy" {
  bind_socket = "{milter}"; milter = true; count = {cores};
  upstream "local" { default = true; self_scan = true; }
}
worker "controller" { bind_socket = "{controller}"; count = 1; secure_ip = "127.0.0.1"; }
`

// startRspamd starts Rspamd with an empty cache. more is added to its configuration.
func (b *bench) startRspamd(ctx context.Context, more string) (s *server, controller string, err error) {
	addresses, err := freeAddresses()
	if err != nil {
		return nil, "", err
	}
	words, err := rspamdWords(b.rules)
	if err != nil {
		return nil, "", err
	}
	dir, err := os.MkdirTemp(b.dir, "rspamd-")
	if err != nil {
		return nil, "", err
	}
	config := strings.NewReplacer("{dir}", dir, "{rules}", b.rules.dir, "{milter}", addresses[0],
		"{controller}", addresses[1], "{cores}", fmt.Sprint(runtime.NumCPU())).Replace(rspamdConfig + more)
	write := func(name, content string) error {
		return os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644)
	}
	err = errors.Join(write("words.map", words), write("rspamd.conf", config),
		write("init.lua", `require "global_functions" ()`))
	if err != nil {
		return nil, "", err
	}
	args := []string{"-f", "-c", filepath.Join(dir, "rspamd.conf")}
	if os.Geteuid() == 0 {
		if out, err := exec.Command("chown", "_rspamd:", dir).CombinedOutput(); err != nil {
			return nil, "", fmt.Errorf("is Debian's rspamd installed? %w: %s", err, out)
		}
		args = append(args, "-u", "_rspamd", "-g", "_rspamd")
	}
	log.Println("Rspamd compiles the rules, which takes a minute or more")
	s, err = startServer(ctx, exec.Command("rspamd", args...), addresses[0], dir+".log", func() bool {
		return refuses(addresses[0], knownPhrase)
	})
	return s, addresses[1], err
}

// rspamdWords returns the phrases and patterns as one map of regular expressions.
func rspamdWords(w workload) (string, error) {
	phrases, err := os.ReadFile(w.file("phrases"))
	if err != nil {
		return "", err
	}
	var words strings.Builder
	for phrase := range strings.Lines(string(phrases)) {
		fmt.Fprintf(&words, "/\\b%s\\b/i\n", strings.TrimSpace(phrase))
	}
	patterns, err := os.ReadFile(w.file("patterns"))
	return words.String() + string(patterns), err
}
