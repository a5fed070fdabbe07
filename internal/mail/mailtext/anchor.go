package mailtext

import (
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/redirect"
)

// maxAnchors bounds Message.Anchors. One of them is enough to give a message away.
const maxAnchors = 1000

// An Anchor is an HTML link whose text is the address of another host than it leads to.
type Anchor struct {
	Shown string // the host in the text
	// URL is where it leads, once wrappers and redirects are taken off, and Host the host of that.
	URL, Host string
	Place     string
}

// An openAnchor is the <a> element that the renderer is in.
type openAnchor struct {
	href  string
	start int // in the rendered text
}

// endAnchor compares the text of the link that ends here with its target.
func (r *renderer) endAnchor() {
	href := r.anchor.href
	if r.anchor.href = ""; href == "" || len(r.anchors) >= maxAnchors {
		return
	}
	shown, ok := shownHost(r.text.String()[r.anchor.start:])
	if !ok {
		return
	}
	url, host, ok := linkHost(href)
	if !ok || host == shown {
		return
	}
	url, host = lastTarget(url, host)
	repeated := slices.ContainsFunc(r.anchors, func(a Anchor) bool { return a.Shown == shown && a.Host == host })
	if host != shown && !repeated {
		r.anchors = append(r.anchors, Anchor{strings.Clone(shown), strings.Clone(url), strings.Clone(host), r.place})
	}
}

// shownHost returns the host that a reader takes a link's text to lead to: that of an address
// which is the whole text, or which has a scheme or "www." and stands among a few words.
func shownHost(text string) (string, bool) {
	const longest = 2048
	if len(text) > longest || !strings.Contains(text, ".") {
		return "", false
	}
	text = strings.TrimSpace(text)
	for word := range strings.FieldsSeq(text) {
		alone := len(word) == len(text)
		if word = strings.Trim(withoutFormatting(word), `<>()[]"'.,;:!…`); !strings.Contains(word, ".") {
			continue
		}
		if url, host, ok := linkHost(word); ok {
			_, host = lastTarget(url, host) // gateways wrap the text too
			return host, true
		}
		name, _, _ := strings.Cut(word, "/")
		if !alone || strings.ContainsFunc(name, func(c rune) bool { return !isHostChar(c) }) {
			continue
		}
		if host, ok := normalHost(name); ok && hasKnownTLD(host) && !isUnsure(name) {
			return host, true
		}
	}
	return "", false
}

func lastTarget(url, host string) (lastURL, lastHost string) {
	for range MaxWrappers {
		wrapped := false
		for target := range redirect.Targets(host, url) {
			if target, targetHost, ok := linkHost(target); ok {
				url, host, wrapped = target, targetHost, true
				break
			}
		}
		if !wrapped {
			break
		}
	}
	return url, host
}
