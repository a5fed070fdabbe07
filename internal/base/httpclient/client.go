// Package httpclient is the HTTP client for every call that mailkeep makes.
//
// A call has a timeout and a bounded reply, follows no redirect, uses no proxy,
// and cannot reach a link-local address, where clouds keep their credentials.
// Its errors name the host and nothing else of the URL, which is often a secret.
package httpclient

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"syscall"
	"time"
)

const (
	// MaxReplyBytes bounds the body of a reply, after decompression.
	MaxReplyBytes = 1 << 20

	maxHeaderBytes = 64 << 10
	defaultTimeout = 10 * time.Second
)

// ErrTooLarge comes with a Reply whose body is cut off at the limit.
var ErrTooLarge = errors.New("the reply is larger than the limit")

// Reply is what a server answered. Any status is a reply, a redirect too.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// Client makes calls. It is safe for concurrent use.
type Client struct {
	transport *http.Transport
	timeout   time.Duration
}

// NewClient returns a Client whose calls end after timeout, or 10 s if it is zero.
func NewClient(timeout time.Duration) *Client {
	return newClient(timeout, checkAddr)
}

func newClient(timeout time.Duration, check func(netip.Addr) error) *Client {
	if timeout <= 0 {
		timeout = defaultTimeout
	}
	dialer := &net.Dialer{
		Timeout: timeout,
		// This sees the very address that is dialled, whatever DNS said before.
		Control: func(_, address string, _ syscall.RawConn) error {
			target, err := netip.ParseAddrPort(address)
			if err != nil {
				return err
			}
			return check(target.Addr())
		},
	}
	return &Client{timeout: timeout, transport: &http.Transport{
		DialContext:            dialer.DialContext,
		ForceAttemptHTTP2:      true,
		TLSHandshakeTimeout:    timeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
		MaxIdleConns:           64,
		MaxIdleConnsPerHost:    8,
		IdleConnTimeout:        30 * time.Second,
	}}
}

// Do sends req and reads the whole reply. A user and password in the URL are
// sent as Basic authentication, unless req has an Authorization header.
func (c *Client) Do(req *http.Request) (Reply, error) { return c.DoUpTo(req, MaxReplyBytes) }

// DoUpTo is Do with another limit than MaxReplyBytes, in whole MiB.
func (c *Client) DoUpTo(req *http.Request, limit int) (Reply, error) {
	if err := checkURL(req.URL); err != nil {
		if req.Body != nil {
			req.Body.Close()
		}
		return Reply{}, err
	}
	ctx, cancel := context.WithTimeout(req.Context(), c.timeout)
	defer cancel()
	req = req.Clone(ctx)
	if req.Header.Get("User-Agent") == "" {
		req.Header.Set("User-Agent", "mailkeep")
	}
	if user := req.URL.User; user != nil && req.Header.Get("Authorization") == "" {
		password, _ := user.Password()
		req.SetBasicAuth(user.Username(), password)
	}

	reply, err := c.roundTrip(req, limit)
	if err != nil {
		err = fmt.Errorf("calling %s: %w", req.URL.Host, safeCause(ctx, err))
	}
	return reply, err
}

// roundTrip uses the bare transport: it is http.Client that follows redirects
// and puts the URL into errors.
func (c *Client) roundTrip(req *http.Request, limit int) (Reply, error) {
	resp, err := c.transport.RoundTrip(req)
	if err != nil {
		return Reply{}, err
	}
	defer resp.Body.Close()
	// After a 101 the body is the raw connection, which no longer heeds the context.
	defer context.AfterFunc(req.Context(), func() { resp.Body.Close() })()

	reply := Reply{Status: resp.StatusCode, Header: resp.Header}
	reply.Body, err = io.ReadAll(io.LimitReader(resp.Body, int64(limit)+1))
	if len(reply.Body) > limit {
		reply.Body, err = reply.Body[:limit], fmt.Errorf("%w of %d MiB", ErrTooLarge, limit>>20)
	}
	return reply, err
}

// safeCause keeps only causes that cannot hold the URL. The rest may quote the
// server, and the server may echo the request.
func safeCause(ctx context.Context, err error) error {
	if errors.Is(err, ErrTooLarge) {
		return err
	}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("no complete reply in time: %w", ctx.Err())
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		return cause
	}
	if cause, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return cause
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return errors.New("the server does not speak TLS on this port")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the server closed the connection before its reply was complete")
	}
	return errors.New("the request or the reply is not valid HTTP, or the reply's header is over 64 KiB")
}

// CloseIdleConnections closes the connections that are kept for later calls.
func (c *Client) CloseIdleConnections() { c.transport.CloseIdleConnections() }
