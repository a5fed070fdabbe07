package dkim

import (
	"cmp"
	"crypto"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/resolver"
)

const (
	minRSABits = 1024 // RFC 8301 section 3.2
	maxRSABits = 8192 // a stranger's larger key would only cost time
)

// A Key is what a domain publishes under a selector (section 3.6.1), be it usable or not.
type Key struct {
	problem      string
	keyType      string
	rsa          *rsa.PublicKey
	ed25519      ed25519.PublicKey
	testing      bool // t=y
	noSubdomains bool // t=s
}

// FetchKey returns the signature's key, or nil if DNS failed.
func (s *Signature) FetchKey(dns *resolver.Client) *Key {
	key, _ := resolver.TXT(dns, s.Selector+"._domainkey."+s.Domain, selectKey)
	return key
}

// selectKey takes the first usable key. A wildcard can put other records beside it.
func selectKey(records []string) *Key {
	key := &Key{problem: "no key is published"}
	for _, record := range records {
		if key = parseKey(record); key.problem == "" {
			break
		}
	}
	return key
}

func parseKey(record string) *Key {
	tags, valid := parseTags(record)
	allows := func(tag string, values ...string) bool {
		list, given := tags[tag]
		return !given || slices.ContainsFunc(splitList(list), func(v string) bool { return slices.Contains(values, v) })
	}
	data, hasData := tags["p"]
	flags := splitList(tags["t"])
	key := &Key{
		keyType: strings.ToLower(cmp.Or(tags["k"], "rsa")),
		testing: slices.Contains(flags, "y"), noSubdomains: slices.Contains(flags, "s"),
	}
	switch {
	case !valid || !hasData || !allows("v", "dkim1"):
		key.problem = malformedKey
	case data == "":
		key.problem = "the key is revoked"
	case !allows("h", "sha256") || !allows("s", "*", "email"):
		key.problem = "the key is for another use"
	case key.keyType == "rsa":
		key.rsa, key.problem = parseRSA(decodeBase64(data))
	default:
		if key.ed25519 = decodeBase64(data); key.keyType != "ed25519" || len(key.ed25519) != ed25519.PublicKeySize {
			key.problem = malformedKey
		}
	}
	return key
}

const malformedKey = "the key is malformed"

// parseRSA takes both encodings, since the RFC's text names one and its example shows the other.
func parseRSA(der []byte) (key *rsa.PublicKey, problem string) {
	if parsed, err := x509.ParsePKIXPublicKey(der); err == nil {
		key, _ = parsed.(*rsa.PublicKey)
	} else {
		key, _ = x509.ParsePKCS1PublicKey(der)
	}
	switch {
	case key == nil:
		return nil, malformedKey
	case key.N.BitLen() < minRSABits:
		return nil, "the key is too weak"
	case key.N.BitLen() > maxRSABits:
		return nil, "the key is too large"
	}
	return key, ""
}

func (k *Key) verify(digest, signature []byte) bool {
	if k.rsa != nil {
		return rsa.VerifyPKCS1v15(k.rsa, crypto.SHA256, digest, signature) == nil
	}
	return ed25519.Verify(k.ed25519, digest, signature)
}
