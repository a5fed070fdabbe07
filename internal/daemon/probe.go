package daemon

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/google/renameio/v2"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// serveFile tells the commands where the daemon of a data directory listens.
const serveFile = "serve.json"

// ErrNotRunning means that no daemon serves from a data directory.
var ErrNotRunning = errors.New("mailkeep is not running")

// Node is a daemon that runs.
type Node struct {
	PID     int    `json:"pid"`
	Version string `json:"version"`
	Mode    string `json:"mode"`
	Milter  string `json:"milter"`
	URL     string `json:"url"`
	services.HealthReport
}

// announce writes serve.json. Mail does not depend on it, so a failure is only logged.
func (d *Daemon) announce(mode string) {
	content, err := json.Marshal(Node{PID: os.Getpid(), Version: d.Version, Mode: mode, Milter: d.MilterAddress(), URL: d.URL()})
	if err == nil {
		err = renameio.WriteFile(d.path(serveFile), content, 0o640, renameio.WithTempDir(d.config.DataDir))
	}
	if err != nil {
		d.log.Warn("the command status will not find this daemon", "error", err)
	}
}

// Probe asks the daemon of a data directory how it is.
func Probe(ctx context.Context, cfg config.Config) (node Node, err error) {
	content, err := os.ReadFile(filepath.Join(cfg.DataDir, serveFile))
	if errors.Is(err, os.ErrNotExist) {
		return node, ErrNotRunning
	} else if err != nil {
		return node, err
	}
	if err := json.Unmarshal(content, &node); err != nil {
		return node, fmt.Errorf("%s: %w", serveFile, err)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, node.URL+"/readyz", nil)
	if err != nil {
		return node, err
	}
	// The certificate names the host and not this address. The probe carries no secret.
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}
	response, err := (&http.Client{Transport: transport, Timeout: 3 * time.Second}).Do(request)
	if os.IsTimeout(err) {
		return node, fmt.Errorf("mailkeep (process %d) does not answer at %s", node.PID, node.URL)
	} else if err != nil {
		return node, ErrNotRunning // a crash has left the file behind
	}
	defer response.Body.Close()
	if json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&node.HealthReport) != nil || node.Status == "" {
		return node, ErrNotRunning // something else has the port now
	}
	return node, nil
}
