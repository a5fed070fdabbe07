package mailtext

import (
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/mail/redirect"
)

// A linkSet gathers links and the hosts that are only named, in the order they were found.
type linkSet struct {
	hosts  []Link
	index  map[string]int // into hosts
	linked int            // how many of hosts are real links
	urls   []URL
	// skipNames is set while the text is one whose names mean nothing.
	skipNames bool
	unwrapped int // bytes of targets

	tooManyNames, tooManyURLs, tooManyWrappers bool
}

func (l *linkSet) full() bool { return l.linked > MaxLinkHosts }

// add notes a host. Of several mentions, the first of the surest kind is kept.
func (l *linkSet) add(host, place string, how Mention) {
	i, seen := l.index[host]
	switch {
	case seen && l.hosts[i].Mention <= how, l.full(), how != Linked && l.skipNames:
		return
	case seen:
		l.hosts[i].Place, l.hosts[i].Mention = place, how
	case how != Linked && len(l.hosts)-l.linked >= MaxLinkHosts:
		l.tooManyNames = true
	default:
		if l.index == nil {
			l.index, l.hosts = make(map[string]int), make([]Link, 0, 4)
		}
		host = strings.Clone(host) // a stored hit must not keep the whole text alive
		l.index[host] = len(l.hosts)
		l.hosts = append(l.hosts, Link{Host: host, Place: place, Mention: how})
	}
	if how == Linked {
		l.linked++
	}
}

// sorted divides the hosts by how they are mentioned, and ends the use of l.
func (l *linkSet) sorted() (links, named, unsure []Link) {
	slices.SortStableFunc(l.hosts, func(a, b Link) int { return int(a.Mention) - int(b.Mention) })
	rest := l.hosts
	take := func(upTo Mention) (taken []Link) {
		n := 0
		for n < len(rest) && rest[n].Mention <= upTo {
			n++
		}
		if n > 0 {
			taken, rest = rest[:n:n], rest[n:]
		}
		return taken
	}
	return take(Linked), take(InAddress), take(Unsure)
}

// addLink adds a whole link to host, and the targets that it carries.
func (l *linkSet) addLink(url, host, place string, depth int) {
	l.add(host, place, Linked)
	switch n := len(l.urls); {
	case n > 0 && l.urls[n-1].Text == url:
		return
	case n >= MaxURLs:
		l.tooManyURLs = true
	case n == 0:
		l.urls = append(make([]URL, 0, 4), URL{url, place})
	default:
		l.urls = append(l.urls, URL{url, place})
	}
	for target := range redirect.Targets(host, url) {
		// The first level costs no more than the text itself, so padding cannot hide a plain wrapper.
		if depth > 0 {
			l.unwrapped += len(target)
		}
		if depth >= MaxWrappers || depth > 0 && l.unwrapped > MaxUnwrapped {
			l.tooManyWrappers = true
			return
		}
		if target, host, ok := linkHost(target); ok {
			l.addLink(target, host, place, depth+1)
		}
	}
}

// linkHost returns a URL as a browser reads it, and its host. A relative URL has none, unless it
// starts with "www.".
func linkHost(url string) (clean, host string, ok bool) {
	url = cleanURL(url)
	if host, ok = absoluteHost(url); !ok && hasPrefixFold(url, "www.") {
		host, ok = authorityHost(url)
	}
	return url, host, ok
}

// addURL adds a URL from markup.
func (l *linkSet) addURL(url, place string) {
	url, host, ok := linkHost(url)
	switch {
	case ok:
		l.addLink(url, host, place, 0)
	case hasPrefixFold(url, "mailto:"):
		recipients, _, _ := strings.Cut(url[len("mailto:"):], "?")
		for address := range strings.SplitSeq(mimetree.Unescape(recipients, '%'), ",") {
			_, domain, _ := strings.Cut(address, "@")
			if host, ok := normalHost(strings.Trim(domain, " >")); ok {
				l.add(host, place, InAddress)
			}
		}
	case hasPrefixFold(url, "javascript:"), hasPrefixFold(url, "data:text/"), hasPrefixFold(url, "data:application/"):
		l.addScript(url, place)
	}
}

// addCSS adds each url() in a style sheet or attribute.
func (l *linkSet) addCSS(css, place string) {
	for {
		before, rest, found := strings.Cut(css, "(")
		if !found {
			return
		}
		if css = rest; hasSuffixFold(before, "url") {
			var url string
			url, css, _ = strings.Cut(rest, ")")
			l.addURL(strings.Trim(url, "'\" \t\r\n"), place)
		}
	}
}
