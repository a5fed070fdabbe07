package dnstest

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"os/exec"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// A Key is a DKIM key of one domain.
type Key struct {
	Domain, Selector string
	Algorithm        string
	Private          string
	Record           string // for DNS
}

// NewKey makes an "rsa" or "ed25519" key, whose selector is that word, and publishes it.
func (s *Server) NewKey(tb testing.TB, domain, keyType string) Key {
	tb.Helper()
	key := Key{Domain: domain, Selector: keyType, Algorithm: keyType + "-sha256"}
	var public []byte
	if keyType == "rsa" {
		private, err := rsa.GenerateKey(rand.Reader, 1024)
		expect.NoError(tb, err)
		public, err = x509.MarshalPKIXPublicKey(&private.PublicKey)
		expect.NoError(tb, err)
		key.Private = string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(private)}))
	} else {
		edPublic, private, err := ed25519.GenerateKey(rand.Reader)
		expect.NoError(tb, err)
		public, key.Private = edPublic, base64.StdEncoding.EncodeToString(private.Seed())
	}
	key.Record = "v=DKIM1; k=" + keyType + "; p=" + base64.StdEncoding.EncodeToString(public)
	s.Add(TXT(key.Selector+"._domainkey."+domain, key.Record))
	return key
}

// A Signing is a message to sign, and how.
type Signing struct {
	Key
	Message  string
	Form     string   // such as "simple/relaxed"; by default relaxed/relaxed
	Headers  []string // by default From, To and Subject
	Length   bool     // add l=
	Identity string   // i=
}

const signScript = `
import dkim, json, sys
def sign(job):
    return dkim.sign(job["Message"].encode(), job["Selector"].encode(), job["Domain"].encode(), job["Private"].encode(),
        identity=job["Identity"].encode() or None, length=job["Length"], signature_algorithm=job["Algorithm"].encode(),
        canonicalize=tuple((job["Form"] or "relaxed/relaxed").encode().split(b"/")),
        include_headers=[name.encode() for name in job["Headers"] or ["from", "to", "subject"]]).decode()
json.dump([sign(job) + job["Message"] for job in json.load(sys.stdin)], sys.stdout)
`

// Sign returns the messages as python3-dkim signs them, which shares no code with the verifier.
func Sign(tb testing.TB, signings ...Signing) (signed []string) {
	tb.Helper()
	testenv.Require(tb, "dkimsign")
	input, err := json.Marshal(signings)
	expect.NoError(tb, err)
	var stderr bytes.Buffer
	python := exec.Command("/usr/bin/python3", "-c", signScript) // Debian's, which has the module
	python.Stdin, python.Stderr = bytes.NewReader(input), &stderr
	output, err := python.Output()
	if err != nil {
		tb.Fatalf("python3-dkim: %v\n%s", err, &stderr)
	}
	expect.NoError(tb, json.Unmarshal(output, &signed))
	return signed
}
