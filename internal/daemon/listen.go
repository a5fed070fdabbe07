package daemon

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/mailkeep/mailkeep/adminapi"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/web/console"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
	"github.com/mailkeep/mailkeep/milter"
)

// Limits on HTTP clients.
const (
	maxHTTPConnections = 1024
	maxHTTPRefusals    = 256 // connections beyond those, which are taken only to be refused
	maxHTTPHeaderSize  = 64 << 10
	httpHeaderTimeout  = 10 * time.Second
	httpIdleTimeout    = 2 * time.Minute // also for reading a body
	httpReplyTimeout   = 10 * time.Minute
)

func (d *Daemon) listen() (err error) {
	secure, err := LoadTLS(d.config.HTTP)
	if err != nil {
		return err
	}
	if d.milterListener, err = milter.Listen(d.config.Milter.Listen, d.config.Milter.SocketMode, d.config.Milter.SocketGroup); err != nil {
		return fmt.Errorf("milter.listen: %w", err)
	}
	d.onClose(d.milterListener.Close)

	plain, err := net.Listen("tcp", d.config.HTTP.Listen)
	if err != nil {
		return fmt.Errorf("http.listen: %w", err)
	}
	d.onClose(plain.Close)
	if d.httpListener = newLimitListener(plain.(*net.TCPListener), maxHTTPConnections+maxHTTPRefusals); secure != nil {
		d.httpListener = tls.NewListener(d.httpListener, secure)
	}
	d.announce(d.config.Mode)
	return nil
}

// LoadTLS reads the configured certificate. Without one it returns nil.
func LoadTLS(cfg config.HTTP) (*tls.Config, error) {
	if cfg.TLSCert == "" {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(cfg.TLSCert, cfg.TLSKey)
	if err != nil {
		return nil, fmt.Errorf("http.tls_cert and http.tls_key: %w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, nil
}

// MilterAddress returns where the milter listens, as Postfix spells it.
func (d *Daemon) MilterAddress() string {
	address := d.milterListener.Addr()
	if address.Network() == "unix" {
		return "unix:" + address.String()
	}
	return "inet:" + reachable(address)
}

// URL returns where HTTP is served.
func (d *Daemon) URL() string {
	if d.config.HTTP.TLSCert != "" {
		return "https://" + reachable(d.httpListener.Addr())
	}
	return "http://" + reachable(d.httpListener.Addr())
}

// reachable turns "all addresses" into one that can be dialled.
func reachable(address net.Addr) string {
	if tcp, ok := address.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		return fmt.Sprintf("127.0.0.1:%d", tcp.Port)
	}
	return address.String()
}

func (d *Daemon) newGate() *middleware.Gate {
	return &middleware.Gate{Config: d.config.HTTP, Auth: access.NewAuthenticator(d.config, d.db, d.limiter, d.now, d.log), Now: d.now, Log: d.log}
}

func (d *Daemon) newRoutes(s services.Services) http.Handler {
	mux := http.NewServeMux()
	adminapi.Register(mux, d.gate, s)
	console.Register(mux, d.gate, s, postfixLines(d.MilterAddress(), s.Config.Mode))
	return mux
}

func (d *Daemon) newHTTPServer() *http.Server {
	server := &http.Server{
		Handler:           http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { d.current.Load().routes.ServeHTTP(w, r) }),
		MaxHeaderBytes:    maxHTTPHeaderSize,
		ReadHeaderTimeout: httpHeaderTimeout,
		ReadTimeout:       httpIdleTimeout,
		IdleTimeout:       httpIdleTimeout,
		WriteTimeout:      httpReplyTimeout,
		ErrorLog:          slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
	}
	refuseBeyond(server, maxHTTPConnections)
	return server
}
