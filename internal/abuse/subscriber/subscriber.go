// Package subscriber asks the operator's own system which subscriber was behind
// an address, a domain or a login at a given time. It speaks the contract of
// AbuseHQ's API resolver.
package subscriber

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/base/httpclient"
)

// ErrNobody is the resolver's final answer that it knows no such subscriber.
// Every other error of Resolve is worth another try.
var ErrNobody = errors.New("resolver: no such subscriber")

// Config says how to call the resolver.
type Config struct {
	URL      string
	Method   string // GET, the default, or POST
	Encoding string // of a POST: form, the default, or json

	Username, Password string // for Basic authentication
	Token              string // for Bearer authentication

	Params  Params
	Timeout time.Duration // if zero, that of the HTTP client alone
}

// Params are the names of the parameters. An empty name leaves its parameter
// out; if all are empty, they are ip, timestamp, domain and login.
type Params = struct{ IP, Timestamp, Domain, Login string }

// Query describes an event. Empty fields are not sent.
type Query struct {
	IP, Domain, Login string
	At                time.Time // of the event, not of the call
}

// Party is a subscriber or a contract.
type Party struct {
	ID   string
	Data map[string]string
}

// Result is the resolver's answer. Only Subscriber.ID is always set.
type Result struct {
	Subscriber, Contract  Party
	ValidFrom, ValidUntil time.Time
}

// Client calls one resolver and caches its answers. It is safe for concurrent use.
type Client struct {
	config Config
	http   *httpclient.Client
	cache  *cache
}

// New returns a Client, or all that is wrong with the configuration.
func New(config Config, client *httpclient.Client) (*Client, error) {
	config.Method = cmp.Or(strings.ToUpper(config.Method), http.MethodGet)
	config.Encoding = cmp.Or(strings.ToLower(config.Encoding), "form")
	config.Params = cmp.Or(config.Params, Params{IP: "ip", Timestamp: "timestamp", Domain: "domain", Login: "login"})
	if err := config.check(); err != nil {
		return nil, err
	}
	return &Client{config: config, http: client, cache: newCache()}, nil
}

func (c Config) check() error {
	var problems []error
	problem := func(format string, args ...any) {
		problems = append(problems, fmt.Errorf("resolver: "+format, args...))
	}
	if err := httpclient.CheckURL(c.URL); err != nil {
		problem("%w", err)
	}
	if c.Method != http.MethodGet && c.Method != http.MethodPost {
		problem("the method is %q; use GET or POST", c.Method)
	}
	if c.Encoding != "form" && c.Encoding != "json" {
		problem("the encoding is %q; use form or json", c.Encoding)
	}
	if c.Token != "" && c.Username+c.Password != "" {
		problem("there is a token as well as a username or password; use one of the two")
	}
	if strings.ContainsFunc(c.Token, unicode.IsControl) {
		problem("the token holds a line break or another control character")
	}
	names := []string{c.Params.IP, c.Params.Timestamp, c.Params.Domain, c.Params.Login}
	for i, name := range names {
		if name != "" && slices.Contains(names[:i], name) {
			problem("two parameters are named %q", name)
		}
	}
	return errors.Join(problems...)
}

// Resolve answers from the cache or makes one call. Retries are up to the caller.
func (c *Client) Resolve(ctx context.Context, q Query) (Result, error) {
	at := q.At.UTC().Truncate(time.Second)
	params := url.Values{}
	set := func(name, value string) {
		if name != "" && value != "" {
			params.Set(name, value)
		}
	}
	set(c.config.Params.IP, q.IP)
	set(c.config.Params.Domain, q.Domain)
	set(c.config.Params.Login, q.Login)

	// The answer may depend on anything that is sent: two logins behind one
	// address can belong to two subscribers.
	subject := params.Encode()
	if result, ok := c.cache.find(subject, at); ok {
		return result, nil
	}
	if !at.IsZero() {
		set(c.config.Params.Timestamp, at.Format(time.RFC3339))
	}
	result, err := c.call(ctx, params)
	switch {
	case errors.Is(err, ErrNobody):
		return Result{}, err
	case err != nil:
		return Result{}, fmt.Errorf("resolver: %w", err)
	}
	c.cache.add(subject, at, result)
	return result, nil
}

func (c *Client) call(ctx context.Context, params url.Values) (Result, error) {
	if c.config.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.config.Timeout)
		defer cancel()
	}
	req, err := c.newRequest(ctx, params)
	if err != nil {
		return Result{}, err
	}
	switch reply, err := c.http.Do(req); {
	case reply.Status == http.StatusNotFound:
		return Result{}, ErrNobody
	case err != nil:
		return Result{}, err
	case reply.Status != http.StatusOK:
		return Result{}, fmt.Errorf("%s answered with status %d", req.URL.Host, reply.Status)
	default:
		return parseReply(reply.Body)
	}
}

func (c *Client) newRequest(ctx context.Context, params url.Values) (*http.Request, error) {
	var body []byte
	var contentType string
	switch {
	case c.config.Method == http.MethodGet:
	case c.config.Encoding == "json":
		object := make(map[string]string, len(params))
		for name := range params {
			object[name] = params.Get(name)
		}
		body, _ = json.Marshal(object) // strings always encode
		contentType = "application/json"
	default:
		body, contentType = []byte(params.Encode()), "application/x-www-form-urlencoded"
	}
	req, err := http.NewRequestWithContext(ctx, c.config.Method, c.config.URL, bytes.NewReader(body))
	if err != nil {
		return nil, errors.New("cannot make a request from the URL") // err would quote it
	}
	if c.config.Method == http.MethodGet {
		req.URL.RawQuery = strings.Trim(req.URL.RawQuery+"&"+params.Encode(), "&")
	} else {
		req.Header.Set("Content-Type", contentType)
	}
	req.Header.Set("Accept", "application/json")
	if c.config.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.config.Token)
	} else if c.config.Username+c.config.Password != "" {
		req.SetBasicAuth(c.config.Username, c.config.Password)
	}
	return req, nil
}
