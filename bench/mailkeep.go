//go:build linux

package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A node is a running mailkeep. It has the default settings, so it logs each message and stores
// each threat.
type node struct {
	*server
	dataDir, http, token string
}

// command returns a mailkeep command that takes no settings from this process's environment.
func (b *bench) command(ctx context.Context, dataDir string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, b.binary, append(args, "--data-dir", dataDir)...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "MAILKEEP_") })
	cmd.Env = append(cmd.Env, "MAILKEEP_RULES_STARTER=false")
	return cmd
}

// serve starts a node. It is ready once it refuses the given text or, without one, once it answers.
func (b *bench) serve(ctx context.Context, dataDir string, starter bool, refused string, settings ...string) (*node, error) {
	addresses, err := freeAddresses()
	if err != nil {
		return nil, err
	}
	n := &node{dataDir: dataDir, http: addresses[1], token: rand.Text()}
	cmd := b.command(ctx, dataDir, "serve", "--milter", addresses[0], "--http", n.http)
	cmd.Env = append(cmd.Env, "MAILKEEP_ADMIN_TOKEN="+n.token, "MAILKEEP_RULES_STARTER="+strconv.FormatBool(starter))
	cmd.Env = append(cmd.Env, settings...)
	n.server, err = startServer(ctx, cmd, addresses[0], dataDir+".log", func() bool {
		if refused != "" {
			return refuses(addresses[0], refused)
		}
		_, err := send(addresses[0], b.corpus[0], 0)
		return err == nil
	})
	return n, err
}

// startMailkeep starts a node on a fresh copy of a database with the rules. settings are environment variables.
func (b *bench) startMailkeep(ctx context.Context, starter bool, settings ...string) (*node, error) {
	dir, err := b.copyDatabase(ctx)
	if err != nil {
		return nil, err
	}
	return b.serve(ctx, dir, starter, knownPhrase, settings...)
}

// copyDatabase returns a new data directory with the rules.
func (b *bench) copyDatabase(ctx context.Context) (string, error) {
	if b.database == "" {
		dir := filepath.Join(b.dir, "database")
		if _, err := b.importRules(ctx, dir, b.rules); err != nil {
			return "", err
		}
		b.database = dir
	}
	dir, err := os.MkdirTemp(b.dir, "node-")
	if err != nil {
		return "", err
	}
	return dir, os.CopyFS(dir, os.DirFS(b.database))
}

// importRules imports a workload, and returns the peak memory of the commands in MB.
func (b *bench) importRules(ctx context.Context, dataDir string, w workload) (peak int, err error) {
	began := time.Now()
	for _, args := range [][]string{
		{"blocklist", w.file("ips")},
		{"blocklist", w.file("domains")},
		{"blocklist", w.file("emails")},
		{"badwords", w.file("patterns"), "--severity", "high"},
		{"badwords", w.file("phrases"), "--severity", "high", "--whole-word"},
	} {
		used, err := b.importFile(ctx, dataDir, args...)
		if err != nil {
			return 0, err
		}
		peak = max(peak, used)
	}
	log.Printf("imported %d rules in %.1f s", w.count, time.Since(began).Seconds())
	return peak, nil
}

// importFile polls for the peak memory, since wait(2) would count that of this process, too.
func (b *bench) importFile(ctx context.Context, dataDir string, args ...string) (peak int, err error) {
	var output bytes.Buffer
	cmd := b.command(ctx, dataDir, append([]string{"import"}, args...)...)
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	for {
		select {
		case <-time.After(10 * time.Millisecond):
			peak = max(peak, peakMemory(cmd.Process.Pid))
		case err := <-done:
			if err != nil {
				return 0, fmt.Errorf("import: %w: %.2000s", err, output.String())
			}
			return peak, nil
		}
	}
}

// post creates a rule through the API.
func (n *node) post(ctx context.Context, endpoint, body string) error {
	return n.call(ctx, http.MethodPost, endpoint, body, new(json.RawMessage))
}

func (n *node) get(ctx context.Context, endpoint string, data any) error {
	return n.call(ctx, http.MethodGet, endpoint, "", data)
}

func (n *node) call(ctx context.Context, method, endpoint, body string, data any) error {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+n.http+"/api/mail/"+endpoint, strings.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+n.token)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		return fmt.Errorf("%s %s: %s: %s", method, endpoint, response.Status, reply)
	}
	return json.Unmarshal(reply, &struct{ Data any }{data})
}

// awaitRebuild runs a change, and waits until the node has compiled its rules afresh after it.
// That shows as a new copy of them on disk.
func (n *node) awaitRebuild(ctx context.Context, change func() error) error {
	path := filepath.Join(n.dataDir, "rules.copy")
	// While it is open, no new file can take the old one's inode.
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	old, err := file.Stat()
	if err != nil {
		return err
	}
	if err := change(); err != nil {
		return err
	}
	return n.await(ctx, "a rebuild of the rules", func() bool {
		current, err := os.Stat(path)
		return err == nil && !os.SameFile(old, current)
	})
}
