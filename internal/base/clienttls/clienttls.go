// Package clienttls reads the parameters with which the URL of a database or of
// Redis names a private certificate authority, or a client's certificate.
package clienttls

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
)

// Files are the paths of PEM files. Each may be empty.
type Files struct{ CA, Cert, Key string }

// Plain returns a name without what its spellings differ in: ssl-mode, ssl_mode
// and sslMode are all sslmode.
func Plain(name string) string {
	return strings.ToLower(strings.NewReplacer("-", "", "_", "").Replace(name))
}

// Set takes a URL's parameter, and reports whether it is one that names a file.
func (f *Files) Set(name, path string) bool {
	switch Plain(name) {
	case "sslca", "sslrootcert", "sslcacerts":
		f.CA = path
	case "sslcert", "sslcertfile":
		f.Cert = path
	case "sslkey", "sslkeyfile":
		f.Key = path
	default:
		return false
	}
	return true
}

// Load reads the files into config. An authority replaces those of the system.
func (f *Files) Load(config *tls.Config) error {
	if f.CA != "" {
		authorities, err := os.ReadFile(f.CA)
		if err != nil {
			return fmt.Errorf("ssl-ca: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		const byteOrderMark = "\uFEFF"
		if !config.RootCAs.AppendCertsFromPEM([]byte(strings.TrimPrefix(string(authorities), byteOrderMark))) {
			return fmt.Errorf("ssl-ca: %s holds no certificate in PEM form", f.CA)
		}
	}
	if f.Cert == "" && f.Key == "" {
		return nil
	}
	if f.Cert == "" || f.Key == "" {
		return errors.New("ssl-cert and ssl-key go together; the server's authority belongs in ssl-ca")
	}
	certificate, err := tls.LoadX509KeyPair(f.Cert, f.Key)
	if err != nil {
		return fmt.Errorf("ssl-cert and ssl-key: %w", err)
	}
	config.Certificates = []tls.Certificate{certificate}
	return nil
}
