package console_test

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mailkeep/mailkeep/internal/test/browser"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func button(name string) chromedp.Action[chromedp.Void] {
	return chromedp.Click(`//main//*[self::button or self::a][normalize-space()="` + name + `" or @aria-label="` + name + `"]`)
}

func shows(t *testing.T, tab *browser.Tab, selector, want string) {
	t.Helper()
	if got := tab.Text(selector); !strings.Contains(got, want) {
		t.Errorf("%s shows %q, want %q", selector, got, want)
	}
}

func focused(tab *browser.Tab) string {
	return browser.Get(tab, chromedp.Evaluate[string]("document.activeElement.id || document.activeElement.textContent"))
}

// One browser takes the flows in turn, since starting it costs more than they do.
func TestInChromium(t *testing.T) {
	t.Parallel()
	tab := browser.Start(t)
	node := busyNode(t)
	id, token := newToken(node, "admin")

	t.Log("Signing in, by keyboard alone")
	tab.Open(node.URL + "/threats")
	expect.Equal(t, "a wrong token", tab.Load(chromedp.KeyEvent("wrong"+kb.Enter)), http.StatusUnauthorized)
	shows(t, tab, "#about-token", "unknown")
	tab.Load(chromedp.KeyEvent(token + kb.Enter))
	shows(t, tab, "h1", "Threats")
	expect.Equal(t, "cookies that a script can read", browser.Get(tab, chromedp.Evaluate[string]("document.cookie")), "")
	for _, path := range []string{"/desk/domains", "/threats"} {
		tab.Open(node.URL + path)
		tab.Do(chromedp.KeyEvent(kb.Tab))
		expect.Equal(t, "the first stop on "+path, focused(tab), "Skip to content")
	}

	t.Log("From a reference to the reason, with markup in the subject")
	shows(t, tab, "td.main a", markup)
	tab.Do(chromedp.KeyEvent("/"))
	expect.Equal(t, "the focus after a slash", focused(tab), "find")
	tab.Load(chromedp.SetValue("#find", node.Get("threats?ip=192.0.2.9").At("data.0.reference")), chromedp.KeyEvent(kb.Enter))
	expect.Equal(t, "the subject", tab.Text("h1"), markup)
	shows(t, tab, ".verdict", "It has “lottery” in its text")
	expect.Equal(t, "elements that the mail made", browser.Get(tab, chromedp.Evaluate[int](`document.querySelectorAll("main img, a[href^=http]").length`)), 0)
	expect.Equal(t, "dialogs that it opened", len(tab.Dialogs()), 0)

	t.Log("Blocking in one click, and undoing it")
	tab.Open(node.URL + "/threats")
	tab.Load(button("Block IP 192.0.2.9"))
	shows(t, tab, ".notice", "Blocked mail from 192.0.2.9")
	node.Get("blocklist?q=192.0.2.9").Has("meta.total", "1")
	tab.Load(button("Undo"))
	expect.Equal(t, "the next mail is refused", refuses(node, "Hello"), false)

	t.Log("Adding a rule, after a mistake")
	tab.Open(node.URL + "/rules/badwords/new")
	expect.Equal(t, "a broken pattern", tab.Load(chromedp.KeyEvent("/**win/"+kb.Enter)), http.StatusBadRequest)
	expect.Equal(t, "the focus", focused(tab), "f-word")
	tab.Load(chromedp.SetValue("#f-word", "jackpot"), chromedp.SetValue("#f-severity", "high"), button("Add"))
	shows(t, tab, ".notice", "Saved the badword “jackpot”")

	t.Log("Checking an uploaded message")
	file := filepath.Join(t.TempDir(), "message.eml")
	if err := os.WriteFile(file, []byte(letter("Jackpot", "")), 0o600); err != nil {
		t.Fatal(err)
	}
	tab.Open(node.URL + "/rules/check")
	tab.Load(chromedp.SetUploadFiles("#f-file", []string{file}), button("Check"))
	shows(t, tab, ".verdict", "Would be refused")

	t.Log("Saving each form as it stands changes nothing")
	for path, endpoint := range map[string]string{
		"/rules/badwords/2": "/api/mail/badwords/2", "/rules/blocklist/1": "/api/mail/blocklist/1", "/senders/limits/1": "/api/mail/limits/1",
		"/rules/policies/1": "/api/mail/policies/1", "/rules/signals/blocked_name": "/api/mail/signals/blocked_name",
		"/settings/webhooks/1": "/api/mail/webhooks/1", "/desk/contacts/1": "/api/v1/contacts/1", "/desk/netblocks/1": "/api/v1/netblocks/1",
	} {
		stored := func() string {
			return bookkeeping.ReplaceAllString(node.Do(http.MethodGet, endpoint, "").Expect(http.StatusOK).Raw("data"), "")
		}
		before := stored()
		tab.Open(node.URL + path)
		expect.Equal(t, "saving "+path, tab.Load(button("Save")), http.StatusOK)
		expect.Equal(t, path, stored(), before)
	}

	t.Log("Noting on a ticket, and releasing its login after a question")
	tab.Open(node.URL + "/desk/tickets/1")
	tab.Load(chromedp.SendKeys("#f-text", "Called them."), button("Add an internal note"))
	shows(t, tab, ".notes", "Called them.")
	tab.Open(node.URL + "/senders/usage")
	tab.Do(button("Release"))
	expect.Equal(t, "questions", len(tab.Dialogs()), 1)
	node.Get("usage?throttled=1").Has("meta.total", "1")
	tab.Agree(true)
	tab.Load(button("Release"))
	node.Get("usage?throttled=1").Has("meta.total", "0")

	t.Log("Every page fits a phone")
	tab.Do(chromedp.EmulateViewport(360, 740))
	for _, screens := range crawl(signIn(t, node, token)) {
		if s := screens[0]; s.isPage() {
			tab.Open(node.URL + s.path)
			expect.Equal(t, s.path+" is too wide by", browser.Get(tab, chromedp.Evaluate[int]("document.body.scrollWidth - document.body.clientWidth")), 0)
			expect.Equal(t, s.path+" has small or clipped controls", browser.Get(tab, chromedp.Evaluate[string](unusableControls)), "")
		}
	}

	t.Log("The colours follow the system")
	expect.Equal(t, "dark is as light", background(tab, "dark") == background(tab, "light"), false)

	t.Log("Revoking the token ends the session")
	node.Do(http.MethodDelete, "/api/mail/tokens/"+id, "").Expect(http.StatusOK)
	tab.Load(chromedp.Reload())
	shows(t, tab, "main", "Your session has ended")
	expect.Equal(t, "errors in the browser", strings.Join(tab.Errors(), "\n"), "")
}

// unusableControls names the buttons and tabs that a finger would miss (WCAG 2.2, 2.5.8), or that leave the screen.
const unusableControls = `[...document.querySelectorAll("button, .button, nav a, summary")].filter((control) => {
	const box = control.getBoundingClientRect();
	return control.checkVisibility() && (box.width < 24 || box.height < 24 || box.left < 0 || box.right > document.body.clientWidth);
}).map((control) => control.textContent).join(", ")`

// bookkeeping matches the fields of a row that change by themselves.
var bookkeeping = regexp.MustCompile(`"(updated_at|hit_count|last_hit_at)":[^,}]*`)

func background(tab *browser.Tab, scheme string) string {
	tab.Do(chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
		_, err := cdp.Call(ctx, target, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
		return err
	}))
	return browser.Get(tab, chromedp.Evaluate[string]("getComputedStyle(document.body).backgroundColor"))
}
