package httpclient

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
)

// Hidden stands in a shown URL for a part that may be a secret.
const Hidden = "***"

// ShownURL hides the user and the query, and the path if it is known to be a key or may be one.
func ShownURL(raw string, pathIsKey bool) string {
	u, err := url.Parse(raw)
	if err != nil || u.Host == "" {
		return ""
	}
	address := u.Scheme + "://"
	if u.User != nil {
		address += Hidden + "@"
	}
	address += u.Host
	if path := u.EscapedPath(); pathIsKey || slices.ContainsFunc(strings.Split(path, "/"), looksLikeKey) {
		address += "/" + Hidden
	} else {
		address += path
	}
	if u.RawQuery != "" {
		address += "?" + Hidden
	}
	return address
}

// looksLikeKey tells the keys of chat and automation services from names like
// "mailkeep-receiver.php".
func looksLikeKey(segment string) bool {
	const shortestKey = 16
	return len(segment) >= shortestKey && (strings.ContainsAny(segment, "0123456789") || !strings.ContainsAny(segment, "-_."))
}

// HideSecrets takes the secrets of a URL out of a text that quotes its server, which may echo the request.
func HideSecrets(text, raw string) string {
	u, err := url.Parse(raw)
	if err != nil {
		return text
	}
	password, _ := u.User.Password()
	secrets := slices.DeleteFunc(strings.Split(u.Path, "/"), func(segment string) bool { return !looksLikeKey(segment) })
	secrets = append(secrets, password, u.User.Username())
	for parameter := range strings.SplitSeq(u.RawQuery, "&") {
		name, value, _ := strings.Cut(parameter, "=")
		decoded, _ := url.QueryUnescape(value) // empty if it cannot be
		secrets = append(secrets, cmp.Or(value, name), decoded)
	}
	slices.SortFunc(secrets, func(a, b string) int { return len(b) - len(a) })
	for _, secret := range secrets {
		if len(secret) > len(Hidden) {
			text = strings.NewReplacer(secret, Hidden, strings.ToLower(secret), Hidden).Replace(text)
		}
	}
	return text
}
