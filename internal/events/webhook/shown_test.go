package webhook

import (
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func TestTheSecretPartsOfAURLAreHidden(t *testing.T) {
	for _, c := range []struct{ format, url, want string }{
		{JSON, "https://example.com/mailkeep-receiver.php", "https://example.com/mailkeep-receiver.php"},
		{JSON, "https://ann:pw@example.com:8443/hook?key=1#part", "https://***@example.com:8443/hook?***"},
		{JSON, "https://example.com/hooks/3f2a9c1e-77b0-4d0e", "https://example.com/***"},
		{JSON, "https://example.com/hooks/xxxGeneratedKeyxxx/send", "https://example.com/***"},
		{Slack, "https://example.com/short", "https://example.com/***"},
	} {
		stored := store.Webhook{Format: c.format, URL: c.url, Secret: "kept"}
		if got := shownURL(stored); got != c.want {
			t.Errorf("%s is shown as %s, want %s", c.url, got, c.want)
		}
		// A form sends back what it was shown.
		if saved, err := (Input{URL: input.Of(c.want), Secret: input.Of("")}).applyTo(stored); err != nil || saved.URL != c.url || saved.Secret != "kept" {
			t.Errorf("%s is saved as %+v, %v", c.url, saved, err)
		}
	}
}

func TestAnEditedMaskIsRefused(t *testing.T) {
	stored := store.Webhook{Format: JSON, URL: "https://example.com/hook?key=1"}
	if saved, err := (Input{URL: input.Of("https://example.org/hook?***")}).applyTo(stored); err == nil {
		t.Errorf("saved as %s", saved.URL)
	}
}
