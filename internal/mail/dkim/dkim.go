// Package dkim verifies the signatures of a message (RFC 6376): RSA and Ed25519 (RFC 8463),
// with the minimum strengths of RFC 8301.
//
// Reading a signature, fetching its key and verifying it are separate steps,
// so that keys can be fetched side by side and without the message.
package dkim

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"time"
)

// A Result is one of those in RFC 8601 section 2.7.1.
type Result string

// The results.
const (
	None      Result = "none"
	Pass      Result = "pass"
	Fail      Result = "fail"
	Policy    Result = "policy"  // valid, but part of what the reader sees is not signed
	Neutral   Result = "neutral" // it failed, and its domain says that it is only testing
	TempError Result = "temperror"
	PermError Result = "permerror"
)

// An Outcome is a result with its reason, which holds nothing that the sender wrote.
type Outcome struct {
	Result Result
	Reason string
}

// Verify checks one of the message's signatures against its key.
func (m *Message) Verify(s *Signature, key *Key, now time.Time) Outcome {
	if problem := s.problemWith(key); problem != "" {
		return Outcome{PermError, problem}
	}
	if !s.expires.IsZero() && now.After(s.expires) {
		return Outcome{PermError, "the signature has expired"}
	}
	failed := Fail
	if key.testing {
		failed = Neutral
	}
	// The header comes first: it is small, and without it the body need not be read.
	digest, unsigned := m.hashHeader(s)
	if !key.verify(digest, s.data) {
		return Outcome{failed, "the signature does not match"}
	}
	body := m.hashBody(s.body)
	switch {
	case !bytes.Equal(body.sum, s.bodyHash) || body.length < s.body.limit:
		return Outcome{failed, "the body was changed"}
	case s.body.limit != wholeBody && body.length > s.body.limit:
		return Outcome{Policy, "text follows the signed part of the body"} // section 8.2
	case unsigned != "":
		return Outcome{Policy, "an unsigned " + unsigned + " header was added"} // section 8.15
	}
	return Outcome{Result: Pass}
}

// hashHeader follows section 3.7. It also names a field that readers see, of which only some instances are signed.
func (m *Message) hashHeader(s *Signature) (digest []byte, unsigned string) {
	hash, taken := sha256.New(), map[string]int{}
	otherSignatures := slices.Delete(slices.Clone(m.fields[signatureField]), s.index, s.index+1)
	var line []byte
	for _, name := range s.headers {
		instances := m.fields[name]
		if name == signatureField {
			instances = otherSignatures
		}
		// Section 5.4.2: instances are taken from the bottom up, and a missing one adds nothing.
		if taken[name]++; taken[name] <= len(instances) {
			line = appendField(line[:0], instances[len(instances)-taken[name]], s.relaxedHeader)
			hash.Write(append(line, crlf...))
		}
	}
	hash.Write(appendField(line[:0], withoutSignatureData(s.field), s.relaxedHeader))

	for _, name := range []string{"from", "subject"} {
		if taken[name] > 0 && taken[name] < len(m.fields[name]) {
			return hash.Sum(nil), name
		}
	}
	return hash.Sum(nil), ""
}
