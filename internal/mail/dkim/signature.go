package dkim

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/rules"
)

// A Signature is one DKIM-Signature field (section 3.5).
type Signature struct {
	// Domain and Selector are host names in lower case, or empty.
	Domain, Selector string
	// Problem says why no key could make the signature valid.
	Problem string

	field          string
	index          int // among the message's signatures
	keyType        string
	identityDomain string
	headers        []string
	relaxedHeader  bool
	body           bodyForm
	bodyHash, data []byte
	expires        time.Time
}

func parseSignature(field string, index int) *Signature {
	s := &Signature{field: field, index: index}
	_, value, _ := strings.Cut(field, ":")
	tags, valid := parseTags(value)
	s.Domain, _ = rules.NormalizeHost(tags["d"])
	s.Selector, _ = rules.NormalizeHost(tags["s"])
	if !valid || tags["v"] != "1" || s.Domain == "" || s.Selector == "" {
		s.Problem = malformed
		return s
	}
	s.Problem = cmp.Or(s.readAlgorithms(tags), s.readScope(tags), s.readHashes(tags))
	return s
}

const malformed = "the signature is malformed"

func (s *Signature) readAlgorithms(tags map[string]string) (problem string) {
	switch algorithm := strings.ToLower(tags["a"]); algorithm {
	case "rsa-sha256", "ed25519-sha256":
		s.keyType = strings.TrimSuffix(algorithm, "-sha256")
	case "rsa-sha1":
		return "SHA-1 is too weak" // RFC 8301 section 3.1
	default:
		return "the algorithm is unknown"
	}
	header, body, _ := strings.Cut(strings.ToLower(tags["c"]), "/")
	s.relaxedHeader, s.body.relaxed = header == "relaxed", body == "relaxed"
	for _, form := range []string{header, body} {
		if form != "" && form != "simple" && form != "relaxed" {
			return "the canonical form is unknown"
		}
	}
	if methods, given := tags["q"]; given && !slices.Contains(splitList(methods), "dns/txt") {
		return "the key is not in DNS"
	}
	return ""
}

// readScope reads what is signed, for whom and until when.
func (s *Signature) readScope(tags map[string]string) (problem string) {
	if s.headers = splitList(tags["h"]); !slices.Contains(s.headers, "from") {
		return "the From header is not signed"
	}
	s.identityDomain = s.Domain
	if identity, given := tags["i"]; given {
		s.identityDomain, _ = rules.NormalizeHost(identity[strings.LastIndexByte(identity, '@')+1:])
		if !strings.HasSuffix("."+s.identityDomain, "."+s.Domain) {
			return "the identity is outside the domain"
		}
	}
	s.body.limit = wholeBody
	if digits, given := tags["l"]; given {
		limit, err := strconv.ParseUint(digits, 10, 63)
		if err != nil {
			return malformed
		}
		s.body.limit = int64(limit)
	}
	if digits, given := tags["x"]; given {
		seconds, err := strconv.ParseUint(digits, 10, 40)
		if err != nil {
			return malformed
		}
		s.expires = time.Unix(int64(seconds), 0)
	}
	return ""
}

func (s *Signature) readHashes(tags map[string]string) (problem string) {
	s.bodyHash, s.data = decodeBase64(tags["bh"]), decodeBase64(tags["b"])
	if len(s.bodyHash) == 0 || len(s.data) == 0 {
		return malformed
	}
	return ""
}

// problemWith follows section 6.1.2.
func (s *Signature) problemWith(key *Key) string {
	switch {
	case s.Problem != "":
		return s.Problem
	case key.problem != "":
		return key.problem
	case key.keyType != s.keyType:
		return "the key is for another algorithm"
	case key.noSubdomains && s.identityDomain != s.Domain:
		return "the key is not for subdomains"
	}
	return ""
}

// withoutSignatureData returns the field as it was signed: with nothing after "b=".
func withoutSignatureData(field string) []byte {
	fieldName, value, _ := strings.Cut(field, ":")
	tags := strings.Split(value, ";")
	for i, tag := range tags {
		if name, _, _ := strings.Cut(tag, "="); strings.Trim(name, whiteSpace) == "b" {
			tags[i] = name + "="
		}
	}
	return []byte(fieldName + ":" + strings.Join(tags, ";"))
}

const whiteSpace = " \t\r\n"

// parseTags reads a tag list (section 3.2). A repeated tag makes it invalid.
func parseTags(list string) (tags map[string]string, valid bool) {
	tags, valid = map[string]string{}, true
	for tag := range strings.SplitSeq(list, ";") {
		name, value, hasValue := strings.Cut(tag, "=")
		if name = strings.Trim(name, whiteSpace); name == "" && !hasValue {
			continue
		}
		_, repeated := tags[name]
		valid = valid && hasValue && !repeated
		tags[name] = strings.Trim(value, whiteSpace)
	}
	return tags, valid
}

func splitList(value string) []string {
	return strings.Split(strings.ToLower(withoutSpace(value)), ":")
}

func withoutSpace(s string) string { return strings.Join(strings.Fields(s), "") }

// decodeBase64 returns nil for what is not base64.
func decodeBase64(s string) []byte {
	data, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(withoutSpace(s), "="))
	if err != nil {
		return nil
	}
	return data
}
