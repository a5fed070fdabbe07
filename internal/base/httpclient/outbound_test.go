package httpclient

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func get(t *testing.T, c *Client, url string) (Reply, error) {
	t.Helper()
	defer c.CloseIdleConnections()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	return c.Do(req)
}

// No address in this test is dialled.
func TestCheckURL(t *testing.T) {
	for want, urls := range map[string][]string{
		"":                {"https://example.com/a?b=c", "HTTP://u:p@localhost:8080", "http://127.0.0.1", "http://[::1]:80", "http://10.0.0.1", "http://[fd12::1]"},
		"link-local":      {"http://169.254.0.1", "http://[fe80::1]", "http://[fe80::1%25eth0]", "http://[::ffff:169.254.0.1]", "http://[64:ff9b::a9fe:1]"},
		"unspecified":     {"http://0.0.0.0", "http://0.1.2.3", "http://[::]", "http://[::%25lo]", "http://[::ffff:0.0.0.0]"},
		"multicast":       {"http://224.0.0.1", "http://[ff02::1]"},
		"broadcast":       {"http://255.255.255.255"},
		"must start with": {"", "example.com/secret", "file:///secret", "ftp://example.com"},
		"no host":         {"http://", "http://:80/secret", "http:secret"},
		"port":            {"http://example.com:0", "http://example.com:65536"},
		"malformed":       {"http://u:secret%@example.com", "http://example.com/secret\n", "http://example.com/?a secret"},
		"longer than":     {"http://example.com/" + strings.Repeat("secret", 400)},
	} {
		for _, url := range urls {
			err := CheckURL(url)
			if got := fmt.Sprint(err); (err == nil) != (want == "") || !strings.Contains(got, want) || strings.Contains(got, "secret") {
				t.Errorf("%.50q: got %v, want %q", url, err, want)
			}
		}
	}
}

func TestRuleSeesTheResolvedAddress(t *testing.T) {
	url := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the server was reached") })
	noLoopback := func(addr netip.Addr) error {
		if addr.IsLoopback() {
			return ErrForbiddenTarget
		}
		return nil
	}
	if _, err := get(t, newClient(0, noLoopback), strings.Replace(url, "127.0.0.1", "localhost", 1)); !errors.Is(err, ErrForbiddenTarget) {
		t.Errorf("got %v", err)
	}
}

func TestRedirectIsAReply(t *testing.T) {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(http.StatusFound)
		fmt.Fprintln(w, r.URL.Path, user, password, r.UserAgent())
	})
	reply, err := get(t, NewClient(0), strings.Replace(url, "//", "//u:p@", 1)+"/first")
	if err != nil || reply.Status != http.StatusFound || reply.Header.Get("Location") != "/elsewhere" || string(reply.Body) != "/first u p mailkeep\n" {
		t.Errorf("got %d %q, %v", reply.Status, reply.Body, err)
	}
}

func TestReplyIsBoundedAfterDecompression(t *testing.T) {
	for size, want := range map[int]error{MaxReplyBytes: nil, MaxReplyBytes + 1: ErrTooLarge} {
		reply, err := get(t, NewClient(0), serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			z := gzip.NewWriter(w)
			defer z.Close()
			_, _ = z.Write(make([]byte, size))
		}))
		if !errors.Is(err, want) || reply.Status != http.StatusOK || len(reply.Body) != MaxReplyBytes {
			t.Errorf("%d bytes: got status %d, %d bytes, %v", size, reply.Status, len(reply.Body), err)
		}
	}
}

// raw serves the text as it is, and then hangs or hangs up.
func raw(t *testing.T, text string, hang bool) string {
	t.Helper()
	return serve(t, func(w http.ResponseWriter, _ *http.Request) {
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		fmt.Fprint(conn, text)
		if hang {
			_, _ = io.Copy(io.Discard, conn)
		}
	})
}

func TestTimeoutCoversTheWholeReply(t *testing.T) {
	for _, start := range []string{
		"",
		"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nab",
		"HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n",
	} {
		if _, err := get(t, NewClient(100*time.Millisecond), raw(t, start, true)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%q: got %v", start, err)
		}
	}
}

func TestErrorsNameTheCauseAndNoSecret(t *testing.T) {
	untrusted := httptest.NewUnstartedServer(nil)
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	for want, url := range map[string]string{
		"certificate":           untrusted.URL,
		"does not speak TLS":    strings.Replace(raw(t, "", false), "http", "https", 1),
		"closed the connection": raw(t, "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nab", false),
		"not valid HTTP":        raw(t, "GET /secret?secret HTTP/1.1\r\n\r\n", true),
		"over 64 KiB":           raw(t, "HTTP/1.1 200 OK\r\nX: "+strings.Repeat("x", maxHeaderBytes)+"\r\n\r\n", true),
	} {
		_, err := get(t, NewClient(0), strings.Replace(url, "//", "//secret:secret@", 1)+"/secret?secret")
		if got := fmt.Sprint(err); !strings.Contains(got, want) || !strings.Contains(got, "127.0.0.1") || strings.Contains(got, "secret") {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
