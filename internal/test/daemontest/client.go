package daemontest

import (
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// Client calls a node's APIs. A call that cannot be made fails the test.
type Client struct {
	URL   string
	Token string // sent as a bearer token and as X-API-TOKEN
	HTTP  *http.Client
	tb    testing.TB
}

// NewClient returns a client that follows no redirects.
func NewClient(tb testing.TB, url, token string) Client {
	tb.Helper()
	return Client{URL: url, Token: token, tb: tb, HTTP: &http.Client{
		Timeout:       time.Minute,
		Transport:     &http.Transport{DisableKeepAlives: true}, // a node may restart
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// With returns a client with another token.
func (c Client) With(token string) Client {
	c.Token = token
	return c
}

// For returns a client whose failures are those of a subtest.
func (c Client) For(tb testing.TB) Client {
	tb.Helper()
	c.tb = tb
	return c
}

// Reply is an HTTP reply.
type Reply struct {
	Status int
	Header http.Header
	Body   string
	tb     testing.TB
}

// Do makes a request. headers alternate names and values.
func (c Client) Do(method, path, body string, headers ...string) Reply {
	c.tb.Helper()
	request, err := http.NewRequestWithContext(c.tb.Context(), method, c.URL+path, strings.NewReader(body))
	if err != nil {
		c.tb.Fatal(err)
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
		request.Header.Set("X-API-TOKEN", c.Token)
	}
	if body != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		c.tb.Fatal(err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		c.tb.Fatal(err)
	}
	return Reply{Status: response.StatusCode, Header: response.Header, Body: string(data), tb: c.tb}
}

// Get reads an endpoint under /api/mail/, and expects 200.
func (c Client) Get(endpoint string) Reply {
	c.tb.Helper()
	return c.Do(http.MethodGet, "/api/mail/"+endpoint, "").Expect(http.StatusOK)
}

// Add posts to an endpoint under /api/mail/, and expects 201.
func (c Client) Add(endpoint, body string) Reply {
	c.tb.Helper()
	return c.Do(http.MethodPost, "/api/mail/"+endpoint, body).Expect(http.StatusCreated)
}

// WaitFor reads a listing under /api/mail/ until it has total rows.
func (c Client) WaitFor(endpoint string, total int) (reply Reply) {
	c.tb.Helper()
	testenv.Eventually(c.tb, 30*time.Second, endpoint+" to have "+strconv.Itoa(total)+" rows", func() bool {
		reply = c.Do(http.MethodGet, "/api/mail/"+endpoint, "")
		return reply.At("meta.total") == strconv.Itoa(total)
	})
	return reply
}

// Expect ends the test unless the reply has this status.
func (r Reply) Expect(status int) Reply {
	r.tb.Helper()
	if r.Status != status {
		r.tb.Fatalf("status %d, want %d: %.500s", r.Status, status, r.Body)
	}
	return r
}

// Raw returns the JSON at a path such as "data.0.word", or "" if there is none.
// A last step of "#" gives the length of a list.
func (r Reply) Raw(path string) string {
	current := json.RawMessage(r.Body)
	for step := range strings.SplitSeq(path, ".") {
		var object map[string]json.RawMessage
		var list []json.RawMessage
		if json.Unmarshal(current, &list) != nil {
			if json.Unmarshal(current, &object) != nil {
				return ""
			}
			current = object[step]
		} else if step == "#" {
			return strconv.Itoa(len(list))
		} else if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			current = list[i]
		} else {
			return ""
		}
	}
	return string(current)
}

// At is Raw with a string unquoted.
func (r Reply) At(path string) string {
	raw := r.Raw(path)
	var text string
	if strings.HasPrefix(raw, `"`) && json.Unmarshal([]byte(raw), &text) == nil {
		return text
	}
	return raw
}

// Has fails the test unless each path holds exactly its JSON. pairs alternate
// paths and JSON.
func (r Reply) Has(pairs ...string) Reply {
	r.tb.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got := r.Raw(pairs[i]); got != pairs[i+1] {
			r.tb.Errorf("%s is %s, want %s, in %.800s", pairs[i], got, pairs[i+1], r.Body)
		}
	}
	return r
}
