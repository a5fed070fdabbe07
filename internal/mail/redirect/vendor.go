package redirect

import (
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// vendorTarget reads the wrappers that have an encoding of their own. Proofpoint's are known by
// their path, since it has many hosts. Its first version and Safe Links are ordinary parameters.
func vendorTarget(host, tail string) string {
	switch {
	case strings.HasPrefix(tail, "/v2/url?") && strings.Contains(host, "urldefense"), strings.HasPrefix(tail, "/v2/url?u=http"):
		escaped := strings.ReplaceAll(strings.ReplaceAll(parameter(tail, "u"), "-", "%"), "_", "/")
		return decoded(mimetree.Unescape(escaped, '%'))
	case strings.HasPrefix(tail, "/v3/__"):
		return proofpointV3(tail[len("/v3/__"):])
	case strings.Contains(host, "mimecast") && parameter(tail, "domain") != "":
		return "https://" + parameter(tail, "domain")
	case strings.HasSuffix(host, ".translate.goog"): // a hyphen stands for a dot, and two for one
		return "https://" + strings.NewReplacer("--", "-", "-", ".").Replace(strings.TrimSuffix(host, ".translate.goog")) + tail
	case strings.HasPrefix(tail, "/amp/") && strings.Contains("."+host, ".google."):
		return "https://" + strings.TrimPrefix(tail[len("/amp/"):], "s/")
	case strings.HasSuffix(host, ".ampproject.org") && (strings.HasPrefix(tail, "/c/") || strings.HasPrefix(tail, "/v/")):
		return "https://" + strings.TrimPrefix(tail[len("/c/"):], "s/")
	}
	return ""
}

func parameter(tail, name string) string {
	for _, rest, _ := strings.Cut(tail, "?"); rest != ""; {
		var next string
		next, rest = cutParameter(rest)
		if key, value, _ := strings.Cut(next, "="); key == name {
			return value
		}
	}
	return ""
}

// proofpointV3 reads "URL__;CHARACTERS!!…". A * in the URL stands for the next of the characters,
// which are in base64, and **A, **B and so on for the next 2, 3 or more bytes of them.
func proofpointV3(s string) string {
	const runLengths = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	end := strings.LastIndex(s, "__;")
	if end < 0 {
		return strings.TrimSuffix(s, "__")
	}
	link, characters := s[:end], decodeBase64(s[end+len("__;"):])
	var target strings.Builder
	for {
		before, rest, found := strings.Cut(link, "*")
		if target.WriteString(before); !found {
			return target.String()
		}
		n := 1
		if len(rest) > 1 && rest[0] == '*' {
			n, rest = strings.IndexByte(runLengths, rest[1])+2, rest[2:]
		}
		n = min(n, len(characters))
		target.WriteString(characters[:n])
		link, characters = rest, characters[n:]
	}
}
