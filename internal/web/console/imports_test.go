package console_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
)

// carried returns the fields with which a page sends the chosen file again.
func (s screen) carried(more ...string) []string {
	for _, field := range s.elements("input") {
		if name := attribute(field, "name"); name == "carried" || name == "carried_name" {
			more = append(more, name, attribute(field, "value"))
		}
	}
	return more
}

func TestAnImportAsksAboutWideEntriesAndIsUndone(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	const path = "/rules/blocklist/import"
	preview := admin.upload(path, "file", "0.0.0.0/0 REJECT\n192.0.2.0/24 REJECT\n", "dry_run", "1").shows("Preview", "a Postfix cidr table", "add 192.0.2.0/24")
	question := admin.upload(path, preview.carried()...).shows("Nothing is imported yet", "0.0.0.0/0", "chosen.txt")
	node.Get("blocklist").Has("meta.total", "0")
	admin.upload(path, question.carried("wide", "skip")...).shows("1 added", "left out", "Undo this import")
	admin.open("/rules/imports").shows("chosen.txt")
	admin.change("/rules/imports/1/undo").shows("1 removed", "No imports to undo")
	node.Get("blocklist").Has("meta.total", "0")
}

func TestAFeedIsAddedAndItsRulesAreMarked(t *testing.T) {
	t.Parallel()
	source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Get("key") == secret {
			_, _ = io.WriteString(w, "example.net\n")
		}
	}))
	t.Cleanup(source.Close)
	node, admin := start(t)
	admin.submit("/rules/feeds/new", "url", "ftp://example.com/list").blames("url", "http")
	admin.change("/rules/feeds/new", "url", source.URL+"/list?key="+secret, "name", "Daily").shows("Daily").lacks("failing")
	admin.change("/rules/feeds/1", "url", attribute(admin.open("/rules/feeds/1").lacks(secret).byID("f-url"), "value")).lacks("failing")
	admin.open("/rules/blocklist?feed_id=1").shows("example.net", "From a feed").lacks("Turn off")
	receive(node, letter("Hello", "Hello"))
	admin.awaits("/threats/1", "from the feed Daily")
	source.Close()
	admin.change("/rules/feeds/1").shows("failing", "The last good list stays")
	admin.change("/rules/feeds/1/delete").shows("No feeds yet")
}
