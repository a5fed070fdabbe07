// Package redirect finds the link that another link carries: in a wrapper such as Safe Links or
// Proofpoint's, or in a redirect's path or parameters. It only reads the link, and fetches nothing.
package redirect

import (
	"encoding/base64"
	"iter"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// maxEscapings is how often one target may have been percent-encoded.
const maxEscapings = 4

// Targets yields the links that a link to host carries, one level deep.
func Targets(host, link string) iter.Seq[string] {
	return func(yield func(string) bool) {
		if !mayCarryLink(host, link) {
			return
		}
		tail := afterHost(link)
		if target := vendorTarget(host, tail); target != "" {
			yield(target)
			return
		}
		path, parameters := tail, ""
		if end := strings.IndexAny(tail, "?#"); end >= 0 {
			path, parameters = tail[:end], tail[end+1:]
		}
		if target := inPath(path); target != "" && !yield(target) {
			return
		}
		for host := host; parameters != ""; {
			var parameter string
			parameter, parameters = cutParameter(parameters)
			target := inParameter(parameter)
			if onSameSite := strings.HasPrefix(target, "/") && !isLink(target); onSameSite {
				if host == "" {
					continue
				}
				target, host = "https://"+host+target, "" // only once, or a long host could be multiplied
			}
			if target != "" && !yield(target) {
				return
			}
		}
	}
}

// mayCarryLink quickly passes over most links, which have only a plain path.
func mayCarryLink(host, link string) bool {
	rest := link[min(len(link), len("https:")):]
	for i := range len(rest) {
		switch rest[i] {
		case '?', '#', '%', ':', '*', 'H': // H as in base64HTTP
			return true
		}
	}
	return strings.Contains(host, "goog") || strings.HasSuffix(host, ".ampproject.org")
}

func afterHost(link string) string {
	if colon := strings.IndexAny(link, ":/.?#"); colon >= 0 && link[colon] == ':' {
		link = link[colon+1:]
	}
	link = strings.TrimLeft(link, `/\`)
	if end := strings.IndexAny(link, `/\?#`); end >= 0 {
		return link[end:]
	}
	return ""
}

// cutParameter cuts at a semicolon only in "&amp;", which is left where HTML was escaped twice.
func cutParameter(s string) (parameter, rest string) {
	for i := range len(s) {
		if s[i] == '&' || s[i] == '#' {
			return s[:i], strings.TrimPrefix(s[i+1:], "amp;")
		}
	}
	return s, ""
}

// inPath finds a target as in /L0/https:%2F%2Fexample.com/1/0100 and /go/https://example.com/a.
func inPath(path string) string {
	for i := 1; i < len(path); i++ {
		if path[i]|0x20 != 'h' && path[i] != 'a' || strings.IndexByte("/*=;", path[i-1]) < 0 {
			continue
		}
		rest := path[i:]
		if isLink(rest) && !hasPrefixFold(strings.TrimLeft(rest, "htpsHTPS:"), "%2f") {
			return rest
		}
		if !hasPrefixFold(rest, "http") && !strings.HasPrefix(rest, base64HTTP) {
			continue
		}
		segment, _, _ := strings.Cut(rest, "/")
		if target := decoded(segment); isLink(target) {
			return target
		}
		i += len(segment)
	}
	return ""
}

func inParameter(parameter string) string {
	key, value, _ := strings.Cut(parameter, "=")
	if isLink(decoded(key)) { // as in /out?https://example.com/?a=b
		key, value = "", parameter
	}
	switch value = decoded(value); {
	case isLink(value), hasPrefixFold(value, "www.") && strings.Contains(value, "/"):
		return value
	case strings.HasPrefix(value, "/") && strings.Contains(value, "?"): // another redirect on the same site
		return value
	case namesTarget(key) && startsWithHost(value):
		return "http://" + value
	}
	return ""
}

// base64HTTP is how "http" starts in base64.
const base64HTTP = "aHR0c"

// decoded undoes percent-encoding or base64, until a link shows.
func decoded(value string) string {
	for range maxEscapings {
		if !strings.Contains(value, "%") || isLink(value) && !strings.Contains(value[:min(len(value), len("https://"))], "%") {
			break
		}
		value = mimetree.Unescape(value, '%')
	}
	if encoded := strings.TrimPrefix(value, "a1"); strings.HasPrefix(encoded, base64HTTP) { // Bing puts "a1" first
		return decodeBase64(encoded)
	}
	return strings.TrimLeft(value, " +\t\r\n")
}

// decodeBase64 takes either alphabet, and stops at the first foreign character.
func decodeBase64(s string) string {
	s = strings.ReplaceAll(strings.ReplaceAll(s, "+", "-"), "/", "_")
	if end := strings.IndexAny(s, "=.!,~"); end >= 0 {
		s = s[:end]
	}
	data, _ := base64.RawURLEncoding.DecodeString(s)
	return string(data)
}

func isLink(s string) bool {
	return hasPrefixFold(s, "http:") || hasPrefixFold(s, "https:") || hasPrefixFold(s, "ftp:") || strings.HasPrefix(s, "//")
}

// namesTarget reports whether a parameter of that name holds a link even without a scheme. Others,
// such as q and utm_source, only mention a site.
func namesTarget(key string) bool {
	for _, name := range [...]string{"url", "u", "redirect", "redirect_url", "redirect_uri", "redir", "goto", "dest", "target", "link", "adurl"} {
		if len(key) == len(name) && strings.EqualFold(key, name) {
			return true
		}
	}
	return false
}

// startsWithHost passes over mail addresses, and file names such as photos.zip.
func startsWithHost(s string) bool {
	host, _, hasPath := strings.Cut(s, "/")
	dots := strings.Count(host, ".")
	return (dots > 1 || dots == 1 && hasPath) && !strings.ContainsAny(host, "@ +") && host[len(host)-1] > '9'
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && s[0]|0x20 == prefix[0]|0x20 && strings.EqualFold(s[:len(prefix)], prefix)
}
