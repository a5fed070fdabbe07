package subscriber

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/httpclient"
)

// start returns a Client of a server that runs handler. config.URL is a path on it.
func start(t *testing.T, config Config, handler http.HandlerFunc) *Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	config.URL = server.URL + config.URL
	c, err := New(config, httpclient.NewClient(0))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestRequest(t *testing.T) {
	query := Query{IP: "192.0.2.1", Login: "a&b=c", At: hour(8).In(time.FixedZone("", 3600)).Add(time.Millisecond)}
	for want, config := range map[string]Config{
		"GET /r?k=1&ip=192.0.2.1&login=a%26b%3Dc&timestamp=2030-03-04T08%3A00%3A00Z|||": {URL: "/r?k=1"},
		"GET /?addr=192.0.2.1|Bearer t||":                                               {Token: "t", Params: Params{IP: "addr", Domain: "d"}},
		"POST /|Basic dTpw|application/x-www-form-urlencoded|user=a%26b%3Dc":            {Method: "post", Username: "u", Password: "p", Params: Params{Login: "user"}},
		`POST /||application/json|{"at":"2030-03-04T08:00:00Z","ip":"192.0.2.1"}`:       {Method: "POST", Encoding: "json", Params: Params{IP: "ip", Timestamp: "at"}},
	} {
		c := start(t, config, func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			got := fmt.Sprintf("%s %s|%s|%s|%s", r.Method, r.RequestURI, r.Header.Get("Authorization"), r.Header.Get("Content-Type"), body)
			if got != want || r.Header.Get("Accept") != "application/json" {
				t.Errorf("got  %s\nwant %s\nAccept: %s", got, want, r.Header.Get("Accept"))
			}
			fmt.Fprint(w, `{"id":7}`)
		})
		if result, err := c.Resolve(t.Context(), query); err != nil || result.Subscriber.ID != "7" {
			t.Errorf("got %+v, %v", result, err)
		}
	}
}

func TestOnly404MeansNobody(t *testing.T) {
	for _, status := range []int{404, 201, 302, 401, 500} {
		var calls atomic.Int32
		c := start(t, Config{URL: "/secret"}, func(w http.ResponseWriter, _ *http.Request) {
			calls.Add(1)
			w.WriteHeader(status)
			fmt.Fprint(w, `{"id":7}`)
		})
		_, err := c.Resolve(t.Context(), Query{IP: "192.0.2.1", At: hour(8)})
		if err == nil || errors.Is(err, ErrNobody) != (status == 404) || strings.Contains(err.Error(), "secret") || calls.Load() != 1 {
			t.Errorf("status %d: got %v after %d calls", status, err, calls.Load())
		}
	}
}

func TestTimeout(t *testing.T) {
	c := start(t, Config{Timeout: 20 * time.Millisecond}, func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-r.Context().Done():
		case <-time.After(5 * time.Second):
			fmt.Fprint(w, `{"id":7}`)
		}
	})
	if _, err := c.Resolve(t.Context(), Query{IP: "192.0.2.1"}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestCache(t *testing.T) {
	const from, until = `,"result_valid_from":"2030-03-04T02:00:00Z"`, `,"result_valid_until":"2030-03-04T12:00:00Z"`
	first := Query{IP: "192.0.2.1", At: hour(8)}
	at := func(h int) Query { return Query{IP: first.IP, At: hour(h)} }
	cases := []struct {
		name, window string
		params       Params
		next         Query
		cached       bool
	}{
		{"start of the window", from + until, Params{}, at(2), true},
		{"later in the window", from + until, Params{}, at(11), true},
		{"before the window", from + until, Params{}, at(1), false},
		{"end of the window", from + until, Params{}, at(12), false},
		{"another address", from + until, Params{}, Query{IP: "192.0.2.2", At: hour(8)}, false},
		{"another login", from + until, Params{}, Query{IP: first.IP, Login: "b", At: hour(8)}, false},
		{"another domain", from + until, Params{}, Query{IP: first.IP, Domain: "example.com", At: hour(8)}, false},
		{"a login that is not sent", from + until, Params{IP: "ip"}, Query{IP: first.IP, Login: "b", At: hour(8)}, true},
		{"no window", "", Params{}, first, false},
		{"no end, earlier", from, Params{}, at(5), true},
		{"no end, later", from, Params{}, at(9), false},
		{"no start, earlier", until, Params{}, at(5), false},
		{"no start, later", until, Params{}, at(9), true},
	}
	for _, tc := range cases {
		t.Run(tc.name, func(t *testing.T) {
			var calls atomic.Int32
			c := start(t, Config{Params: tc.params}, func(w http.ResponseWriter, _ *http.Request) {
				fmt.Fprintf(w, `{"id":%d,"resolver_data":{"k":"v"}%s}`, calls.Add(1), tc.window)
			})
			result, err := c.Resolve(t.Context(), first)
			if err != nil {
				t.Fatal(err)
			}
			result.Subscriber.Data["k"] = "changed by the caller"
			result, err = c.Resolve(t.Context(), tc.next)
			if err != nil || (result.Subscriber.ID == "1") != tc.cached || result.Subscriber.Data["k"] != "v" {
				t.Errorf("got %+v, %v", result, err)
			}
		})
	}
}

func TestCacheIsBounded(t *testing.T) {
	c := newCache()
	add := func(subject string, h int) {
		c.add(subject, hour(h), Result{ValidFrom: hour(h), ValidUntil: hour(h + 1)})
	}
	has := func(subject string, h int) bool { _, ok := c.find(subject, hour(h)); return ok }
	for h := range answersPerSubject + 1 {
		add("a", h)
	}
	if has("a", 0) || !has("a", 1) {
		t.Error("the oldest answer, and no other, should be gone")
	}
	for i := range maxSubjects {
		add(fmt.Sprint(i), 0)
	}
	if has("a", 1) || !has("0", 0) {
		t.Error("the oldest subject, and no other, should be gone")
	}
}

func TestAllMistakesAreReportedAtOnce(t *testing.T) {
	_, err := New(Config{URL: "example.com", Method: "PATCH", Encoding: "yaml", Username: "u", Token: "secret\n", Params: Params{IP: "x", Login: "x"}}, nil)
	for _, want := range []string{"https://", "PATCH", "yaml", "one of the two", "line break", `named "x"`} {
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Contains(got, "secret") {
			t.Errorf("want %q in:\n%s", want, got)
		}
	}
}
