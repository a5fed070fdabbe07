package ratelimit

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/mailkeep/mailkeep/internal/base/clienttls"
)

// parseRedisURL takes go-redis's parameters, and those for TLS that it lacks.
func parseRedisURL(rawURL string) (*redis.Options, error) {
	const form = "use redis://[USER:PASSWORD@]HOST:PORT[/DB], rediss:// or unix://, and percent-encode the password"
	// The parsers' errors quote the URL, and a stray "/", "?" or "#" in a
	// password puts part of it where the host or the path should be.
	u, err := url.Parse(rawURL)
	if err != nil || u.Fragment != "" || u.Opaque != "" || u.Scheme != "unix" && strings.Contains(u.Path+u.RawQuery, "@") {
		return nil, errors.New("the Redis URL is malformed; " + form)
	}
	var files clienttls.Files
	query := u.Query()
	for name := range query {
		if files.Set(name, query.Get(name)) {
			query.Del(name)
		}
	}
	certificateCheck := strings.TrimPrefix(strings.ToLower(query.Get("ssl_cert_reqs")), "cert_") // as redis-py has it
	query.Del("ssl_cert_reqs")
	u.RawQuery = query.Encode()

	opts, err := redis.ParseURL(u.String())
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w; %s", err, form)
	case opts.TLSConfig == nil && (files != clienttls.Files{} || certificateCheck != ""):
		return nil, errors.New("the Redis URL has parameters for TLS, so it must begin with rediss://")
	case opts.TLSConfig == nil:
		return opts, nil
	case certificateCheck == "none":
		opts.TLSConfig.InsecureSkipVerify = true
	case certificateCheck != "" && certificateCheck != "required":
		return nil, errors.New("ssl_cert_reqs must be required or none")
	}
	if opts.TLSConfig.InsecureSkipVerify && files.CA != "" {
		return nil, errors.New("the Redis URL names an authority in ssl-ca, and turns the check of certificates off")
	}
	return opts, files.Load(opts.TLSConfig)
}
