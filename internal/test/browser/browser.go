// Package browser drives a private, headless Chromium for tests. It stands apart
// from testenv so that other tests need not compile the DevTools protocol.
package browser

import (
	"context"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// stepTimeout allows for a busy machine and the race detector.
const stepTimeout = 2 * time.Minute

// Tab is the one tab of a browser. A step that cannot be taken ends the test.
// Its selectors are CSS or XPath.
type Tab struct {
	tb  testing.TB
	ctx context.Context

	mu              sync.Mutex
	errors, dialogs []string
	agrees          bool
}

// Start starts a browser that lasts until the test ends. It resolves no host
// name, so it reaches loopback only. The test is skipped without Chromium.
func Start(tb testing.TB) *Tab {
	tb.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Require(tb, "chromium", "chromium-browser", "google-chrome")),
		chromedp.WindowSize(1280, 900), chromedp.DisableGPU, chromedp.WSURLReadTimeout(stepTimeout),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium has none for root
	)
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	tb.Cleanup(release)
	ctx, closeTab := chromedp.NewContext(allocator)
	tb.Cleanup(closeTab)
	if err := chromedp.Do(ctx); err != nil {
		tb.Fatalf("starting Chromium: %v", err)
	}
	tab := &Tab{tb: tb, ctx: ctx}
	tab.watchErrors()
	tab.answerDialogs()
	return tab
}

func (t *Tab) watchErrors() {
	messages := chromedp.Console(t.ctx)
	go func() {
		for message, err := range messages {
			// A page with the status 400 is logged as a network error. Load reports those.
			if err == nil && message.Source != "network" && (message.Type == chromedp.ConsoleError || message.Type == chromedp.ConsoleException) {
				t.mu.Lock()
				t.errors = append(t.errors, message.Text)
				t.mu.Unlock()
			}
		}
	}()
}

func (t *Tab) answerDialogs() {
	dialogs := chromedp.Events(t.ctx, page.JavascriptDialogOpening)
	go func() {
		for dialog, err := range dialogs {
			if err != nil {
				return
			}
			t.mu.Lock()
			t.dialogs = append(t.dialogs, dialog.Message)
			answer := page.HandleJavaScriptDialogParams{Accept: t.agrees}
			t.mu.Unlock()
			_, _ = chromedp.Call(t.ctx, page.HandleJavaScriptDialog, answer) // if it fails, so does the step that waits
		}
	}()
}

// Agree sets the answer to the dialogs that follow. At first it is no.
func (t *Tab) Agree(yes bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.agrees = yes
}

// Dialogs returns the text of each dialog that a page has opened.
func (t *Tab) Dialogs() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.dialogs)
}

// Errors returns the exceptions and the breaches of a security policy so far.
func (t *Tab) Errors() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.errors)
}

// Get runs an action, and returns its result.
func Get[T any](t *Tab, action chromedp.Action[T]) T {
	t.tb.Helper()
	ctx, cancel := context.WithTimeout(t.ctx, stepTimeout)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		t.tb.Fatalf("in the browser: %v", err)
	}
	return result
}

// Do takes steps that stay on the page.
func (t *Tab) Do(steps ...chromedp.Action[chromedp.Void]) {
	t.tb.Helper()
	Get(t, chromedp.Steps(steps...))
}

// Load takes steps that lead to another page, waits for it, and returns its status.
func (t *Tab) Load(steps ...chromedp.Action[chromedp.Void]) int {
	t.tb.Helper()
	ctx, cancel := context.WithTimeout(t.ctx, stepTimeout)
	defer cancel()
	response, err := chromedp.RunResponse(ctx, steps...)
	if err != nil {
		t.tb.Fatalf("in the browser: %v", err)
	}
	return int(response.Status)
}

// Open goes to an address, and returns the page's status.
func (t *Tab) Open(address string) int {
	t.tb.Helper()
	return t.Load(chromedp.Navigate(address))
}

// Text returns what a reader sees in the first element that a CSS selector finds.
func (t *Tab) Text(selector string) string {
	t.tb.Helper()
	return Get(t, chromedp.Text(chromedp.CSS(selector)))
}
