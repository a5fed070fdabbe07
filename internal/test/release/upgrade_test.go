package release

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// newChecksWaitInShadow sends mail that only checks newer than the release would stop.
func (f fixture) newChecksWaitInShadow(t *testing.T) {
	node := f.newNode(t)
	f.redirectWebhooks(t, node)
	node.Settings["rules.starter"], node.Settings["site.domains"] = "true", "example.com"
	node.Start()
	verdicts := func() string {
		send := func(headers string) string {
			return verdict(node.Send(milterclient.Client{IP: "192.0.2.77"}, "x@example.org", []string{"u@example.com"}, headers+"Subject: Hi\r\n\r\nHello\r\n"))
		}
		return send("From: \"it@example.com\" <x@example.org>\r\n") + " " +
			send("From: x@example.org\r\nContent-Disposition: attachment; filename=invoice.pdf.exe\r\n")
	}
	const offer = "The upgrade brought new checks"
	visitor := node.With("")
	overview := func() string {
		return visitor.Do(http.MethodGet, "/", "", "Cookie", f.Session).Expect(http.StatusOK).Body
	}
	expect.Equal(t, "the verdicts after the upgrade", verdicts(), "accept accept")
	expect.Text(t, overview(), offer, "display_name_spoof", "program_as_document")

	chosen := url.Values{"signals": {"display_name_spoof"}, "badwords": {node.Get("badwords?q=program_as_document").At("data.0.id")}}
	visitor.Do(http.MethodPost, "/rules/signals", chosen.Encode(), "Cookie", f.Session).Expect(http.StatusSeeOther)
	expect.Equal(t, "the verdicts once the checks are on", verdicts(), "tag 550")
	node.Get("signals/link_text_mismatch").Has("data.shadow", "1")
	node.Stop()
	node.Start()
	expect.NoText(t, overview(), offer)
}

// storedTokensAreMasked gives the release's limit on a header one application's token for its match.
func (f fixture) storedTokensAreMasked(t *testing.T) {
	const token = "s3cret<token>"
	node := f.newNode(t)
	f.redirectWebhooks(t, node)
	db := connect(t, node)
	_, err := db.Exec("UPDATE limits SET match_value = ?, maximum = 1 WHERE limit_key LIKE 'header:%'", token)
	expect.NoError(t, err)
	_, err = db.Exec("UPDATE audit SET details = REPLACE(details, ?, ?) WHERE details LIKE '%header:%'", `"match":"*"`, `"match":"s3cret\u003ctoken\u003e"`)
	expect.NoError(t, err)
	node.Start()

	for _, path := range []string{"limits", "audit?object=limit"} {
		shown := node.With(f.Tokens["read"]).Get(path).Body
		expect.Text(t, shown, model.MaskToken(token))
		expect.NoText(t, shown, "s3cret")
	}
	var verdicts []string
	for range 2 {
		message := "X-App-Token: " + token + "\r\nSubject: Hi\r\n\r\nHello\r\n"
		verdicts = append(verdicts, verdict(node.Send(milterclient.Client{IP: "127.0.0.1"}, "app@example.org", []string{"u@example.org"}, message)))
	}
	expect.Equal(t, "the verdicts", strings.Join(verdicts, " "), "accept 451")
}
