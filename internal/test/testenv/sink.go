package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
)

// Mail is a message that a Sink received.
type Mail struct {
	From  string
	To    []string
	Data  string // with CRLF line ends
	TLS   bool
	Login string
}

// A Sink is an SMTP server that records its mail.
type Sink struct {
	Addr string
	// With [WithSTARTTLS], the certificate that a client must trust, in two forms.
	RootCAs *x509.CertPool
	CertPEM []byte

	startTLS       bool
	user, password string

	mu   sync.Mutex
	mail []Mail
}

// A SinkOption changes what a Sink offers.
type SinkOption func(*Sink)

// WithSTARTTLS offers STARTTLS, with a certificate for 127.0.0.1 and localhost.
func WithSTARTTLS() SinkOption { return func(s *Sink) { s.startTLS = true } }

// WithLogin refuses mail until the client has signed in by AUTH PLAIN.
func WithLogin(user, password string) SinkOption {
	return func(s *Sink) { s.user, s.password = user, password }
}

// StartSink starts a Sink that lasts until the test ends.
func StartSink(tb testing.TB, options ...SinkOption) *Sink {
	tb.Helper()
	s := &Sink{}
	for _, option := range options {
		option(s)
	}
	server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
		return &sinkSession{sink: s, conn: conn}, nil
	}))
	server.Domain, server.MaxLineLength, server.EnableSMTPUTF8 = "sink.example.test", 0, true
	server.AllowInsecureAuth = !s.startTLS
	server.ErrorLog = log.New(io.Discard, "", 0)
	if s.startTLS {
		cert, err := selfSignedCertificate()
		if err != nil {
			tb.Fatal(err)
		}
		server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{cert}}
		s.CertPEM = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Certificate[0]})
		s.RootCAs = x509.NewCertPool()
		s.RootCAs.AppendCertsFromPEM(s.CertPEM)
	}

	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	s.Addr = ln.Addr().String()
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(ln) }) // fails only when closed
	tb.Cleanup(func() {
		ln.Close()
		serving.Wait()
		server.Close()
	})
	return s
}

func selfSignedCertificate() (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore:   time.Now().Add(-time.Hour),
		NotAfter:    time.Now().Add(24 * time.Hour),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

// Messages returns the mail received so far, oldest first.
func (s *Sink) Messages() []Mail {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.mail)
}

// Wait returns the mail received, once that is at least n messages.
func (s *Sink) Wait(tb testing.TB, n int) []Mail {
	tb.Helper()
	Eventually(tb, 30*time.Second, fmt.Sprintf("%d messages at the sink", n), func() bool { return len(s.Messages()) >= n })
	return s.Messages()
}

type sinkSession struct {
	sink  *Sink
	conn  *smtp.Conn
	login string
	mail  Mail
}

func (s *sinkSession) AuthMechanisms() []string {
	if s.sink.user == "" {
		return nil
	}
	return []string{sasl.Plain}
}

func (s *sinkSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		if user != s.sink.user || password != s.sink.password {
			return smtp.ErrAuthFailed
		}
		s.login = user
		return nil
	}), nil
}

func (s *sinkSession) Mail(from string, _ *smtp.MailOptions) error {
	if s.login != s.sink.user {
		return smtp.ErrAuthRequired
	}
	_, encrypted := s.conn.TLSConnectionState()
	s.mail = Mail{From: from, TLS: encrypted, Login: s.login}
	return nil
}

func (s *sinkSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.mail.To = append(s.mail.To, to)
	return nil
}

func (s *sinkSession) Data(r io.Reader) error {
	data, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	s.mail.Data = string(data)
	s.sink.mu.Lock()
	defer s.sink.mu.Unlock()
	s.sink.mail = append(s.sink.mail, s.mail)
	return nil
}

func (*sinkSession) Reset()        {}
func (*sinkSession) Logout() error { return nil }
