package testenv

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// OpenDKIM is a milter that signs one domain's mail, if it comes from a login or from loopback.
type OpenDKIM struct {
	Milter       string // inet:HOST:PORT
	program, dir string
}

// StartOpenDKIM starts a signer with a new key. It lasts until the test ends.
func StartOpenDKIM(tb testing.TB, domain string) *OpenDKIM {
	tb.Helper()
	addr := FreeAddr(tb)
	o := &OpenDKIM{Milter: "inet:" + addr, program: Require(tb, "opendkim"), dir: tb.TempDir()}
	if err := o.configure(addr, domain); err != nil {
		tb.Fatal(err)
	}
	running, err := startProcess([]string{o.program, "-f", "-x", o.path("sign.conf")}, "KILL", o.path("log"), func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(running.stop)
	return o
}

func (o *OpenDKIM) path(name string) string { return filepath.Join(o.dir, name) }

func (o *OpenDKIM) configure(addr, domain string) error {
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	if err != nil {
		return err
	}
	public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	if err != nil {
		return err
	}
	host, port, _ := strings.Cut(addr, ":")
	for name, text := range map[string]string{
		"key":    string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})),
		"record": fmt.Sprintf("test._domainkey.%s v=DKIM1; p=%s\n", domain, base64.StdEncoding.EncodeToString(public)),
		"sign.conf": fmt.Sprintf("Mode s\nSocket inet:%s@%s\nDomain %s\nSelector test\nKeyFile %s\nRequireSafeKeys no\n",
			port, host, domain, o.path("key")),
		"verify.conf": "Mode v\nTestPublicKeys " + o.path("record") + "\n", // instead of DNS
	} {
		err = errors.Join(err, os.WriteFile(o.path(name), []byte(text), 0o600))
	}
	return err
}

// Verify returns an error unless message has a valid signature by this signer.
func (o *OpenDKIM) Verify(message string) error {
	cmd := exec.Command(o.program, "-x", o.path("verify.conf"), "-t", "-")
	cmd.Stdin = strings.NewReader(message)
	output, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(output), "succeeded") {
		return errors.Join(fmt.Errorf("no valid signature: %s", output), err)
	}
	return nil
}
