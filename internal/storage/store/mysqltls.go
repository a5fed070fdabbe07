package store

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/mailkeep/mailkeep/internal/base/clienttls"
)

// sslMode is MySQL's --ssl-mode. Each is stricter than the one before.
type sslMode int

const (
	sslUnset sslMode = iota
	sslDisabled
	sslPreferred
	sslRequired
	sslVerifyCA
	sslVerifyIdentity
)

// mysqlTLS is what a URL says about TLS, in the words of whichever client it was written for.
type mysqlTLS struct {
	mode  sslMode
	files clienttls.Files
}

// set takes a parameter if it is about TLS. Of several modes, the strictest holds.
func (m *mysqlTLS) set(name, value string) (known bool, err error) {
	if m.files.Set(name, value) {
		return true, nil
	}
	meaningOfTrue := sslVerifyIdentity
	switch clienttls.Plain(name) {
	case "usessl", "requiressl":
		meaningOfTrue = sslRequired
	case "verifyservercertificate":
		meaningOfTrue = sslVerifyCA
	case "sslmode", "ssl", "tls", "sslaccept", "sslverifyservercert", "sslverifycert", "sslverifyidentity":
	default:
		return false, nil
	}
	var mode sslMode
	switch clienttls.Plain(strings.ReplaceAll(value, " ", "")) {
	case "true", "1":
		mode = meaningOfTrue
	case "disabled", "disable", "none", "false", "0":
		mode = sslDisabled
		if strings.Contains(clienttls.Plain(name), "verify") {
			mode = sslRequired // only the check is turned off
		}
	case "preferred", "prefer":
		mode = sslPreferred
	case "required", "require", "skipverify", "acceptinvalidcerts", `{"rejectunauthorized":false}`:
		mode = sslRequired
	case "verifyca":
		mode = sslVerifyCA
	case "verifyidentity", "verifyfull", "strict", `{"rejectunauthorized":true}`:
		mode = sslVerifyIdentity
	default:
		return true, fmt.Errorf("%q is no mode; use ssl-mode=DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY", value)
	}
	m.mode = max(m.mode, mode)
	return true, nil
}

func (m *mysqlTLS) apply(config *mysql.Config, host string) error {
	mode, hasFiles := m.mode, m.files != clienttls.Files{}
	switch {
	case mode == sslDisabled && hasFiles:
		return errors.New("the URL turns TLS off, and names files for it")
	case mode == sslVerifyCA && m.files.CA == "":
		mode = sslVerifyIdentity // anyone can get some certificate from a public authority
	case m.files.CA != "":
		mode = max(mode, sslVerifyCA)
	case hasFiles:
		mode = max(mode, sslRequired)
	case mode <= sslDisabled:
		return nil
	}
	settings := &tls.Config{ServerName: host, InsecureSkipVerify: mode < sslVerifyIdentity} //nolint:gosec // as the mode asks
	if mode == sslVerifyCA {
		settings.VerifyConnection = func(state tls.ConnectionState) error { return verifyChain(state.PeerCertificates, settings.RootCAs) }
	}
	config.TLS = settings
	config.AllowFallbackToPlaintext = config.AllowFallbackToPlaintext || mode == sslPreferred
	return m.files.Load(settings)
}

// verifyChain checks who signed a certificate, and not whom it names.
func verifyChain(chain []*x509.Certificate, roots *x509.CertPool) error {
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	_, err := chain[0].Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates})
	return err
}
