package feed

import (
	"fmt"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestSecretsInAURLAreHidden(t *testing.T) {
	for _, c := range []struct{ url, shown, name string }{
		{"https://example.com/v2/level1.netset", "https://example.com/v2/level1.netset", "example.com/v2/level1.netset"},
		{"https://ann:word@example.com/drop_v4.json?key=1", "https://***@example.com/drop_v4.json?***", "example.com/drop_v4.json"},
		{"https://example.com/0123456789abcdef/list", "https://example.com/***", "example.com"},
		{"https://example.com/k3y9x/list", "https://example.com/***", "example.com"},
		{"https://example.com/token/abc/list", "https://example.com/***", "example.com"},
	} {
		stored, err := Input{URL: input.Of(c.url)}.applyTo(blank())
		expect.NoError(t, err)
		expect.Equal(t, "URL", shown(stored).URL, c.shown)
		expect.Equal(t, "name", stored.Name, c.name)
		sentBack, err := Input{URL: input.Of(c.shown)}.applyTo(stored)
		expect.NoError(t, err)
		expect.Equal(t, "URL that was sent back", sentBack.URL, c.url)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	address := input.Of("https://example.com/list")
	for want, in := range map[string]Input{
		"url is required":   {},
		"http:// or":        {URL: input.Of("file:///list")},
		"the whole address": {URL: input.Of("https://example.com/?***")},
		"list must be":      {URL: address, List: input.Of("policies")},
		"format must be":    {URL: address, Format: input.Of("xml")},
		"encoding":          {URL: address, Encoding: input.Of("runes")},
		"every must be":     {URL: address, Every: input.Of("0")},
		"direction must be": {URL: address, Direction: input.Of([]string{"up"})},
	} {
		_, err := in.applyTo(blank())
		expect.Text(t, fmt.Sprint(err), want)
	}
}
