package ticketmail

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/wneessen/go-mail"

	"github.com/mailkeep/mailkeep/internal/base/config"
)

const smtpTimeout = 30 * time.Second

// server is where mail is handed in, and how.
type server struct {
	host    string
	options []mail.Option
}

func newServer(cfg config.Notify) (server, error) {
	address := cfg.SMTP
	if !strings.Contains(address, "://") {
		address = "smtp://" + address
	}
	u, err := url.Parse(address)
	if err != nil {
		return server{}, errors.New("notify.smtp is malformed") // err would quote the password
	}
	secure := &tls.Config{ServerName: u.Hostname(), MinVersion: tls.VersionTLS12}
	if secure.RootCAs, err = loadAuthorities(cfg.CAFile); err != nil {
		return server{}, fmt.Errorf("notify.ca_file: %w", err)
	}
	password, _ := u.User.Password()
	user, password := cmp.Or(cfg.Username, u.User.Username()), cmp.Or(cfg.Password, password)

	port, encryption := 25, mail.WithTLSPolicy(mail.TLSMandatory)
	switch {
	case cfg.TLS == "tls" || u.Scheme == "smtps":
		port, encryption = 465, mail.WithSSL()
	case cfg.TLS == "none":
		encryption = mail.WithTLSPolicy(mail.NoTLS)
	case cfg.TLS == "auto" && isLoopback(u.Hostname()):
		// The mail does not leave the machine, and a local server's certificate is seldom for this name.
		encryption, secure.InsecureSkipVerify = mail.WithTLSPolicy(mail.TLSOpportunistic), cfg.CAFile == ""
	}
	if given, err := strconv.Atoi(u.Port()); err == nil {
		port = given
	}
	options := []mail.Option{encryption, mail.WithPort(port), mail.WithTLSConfig(secure), mail.WithTimeout(smtpTimeout)}
	if user != "" {
		options = append(options, mail.WithUsername(user), mail.WithPassword(password),
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin, mail.SMTPAuthSCRAMSHA256, mail.SMTPAuthCramMD5))
	}
	return server{host: u.Hostname(), options: options}, nil
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}

// loadAuthorities returns nil, which stands for the system's, if there is no file.
func loadAuthorities(file string) (*x509.CertPool, error) {
	if file == "" {
		return nil, nil
	}
	pem, err := readText(file)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(pem)) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return pool, nil
}
