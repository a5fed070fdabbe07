package arf

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// postfixID matches the Message-ID that Postfix gives to mail that has none, with a short or a
// long queue id. It differs for each delivery of the same report.
var postfixID = regexp.MustCompile(`^<(\d{14}\.[0-9A-F]{6,}|\d[0-9B-DF-HJ-NP-TV-Zb-df-hj-np-tv-y]{9,}z[0-9B-DF-HJ-NP-TV-Zb-df-hj-np-tv-y]+)@`)

// mailFingerprint hashes what delivery leaves alone: the fields that identify a mail, and its
// body without white space at the ends of lines, empty lines and mbox quoting.
func mailFingerprint(mail *mimetree.Entity) string {
	sum := sha256.New()
	id := messageID(mail.Header.Get("Message-ID"))
	if postfixID.MatchString(id) {
		id = ""
	}
	from := strings.ToLower(firstAddress(mail.Header.Get("From")))
	for _, value := range []string{id, from, mail.Header.Get("Date"), mail.Header.Get("Subject")} {
		fmt.Fprintf(sum, "%q\n", strings.Join(strings.Fields(value), ""))
	}
	if id == "" && from == "" { // not mail, so the header is content too
		sum.Write(bytes.Join(bytes.Fields(mail.Header), nil))
	}
	newline := []byte("\n")
	for line := range bytes.Lines(mail.Body) {
		if unquoted := bytes.TrimLeft(line, ">"); bytes.HasPrefix(unquoted, []byte("From ")) {
			line = unquoted
		}
		if line = bytes.TrimSpace(line); len(line) > 0 {
			sum.Write(line)
			sum.Write(newline)
		}
	}
	return hex.EncodeToString(sum.Sum(nil))
}

// jsonFingerprint is the same for a document sent bare or in any mail, however it is indented.
// Nor do the order of its keys and its escapes count, unless it is too large to decode whole.
func jsonFingerprint(document []byte) string {
	const largestDecoded = 256 << 10
	var (
		compact bytes.Buffer
		value   any
	)
	if json.Compact(&compact, document) == nil {
		document = compact.Bytes()
	}
	decoder := json.NewDecoder(bytes.NewReader(document))
	if decoder.UseNumber(); len(document) <= largestDecoded && decoder.Decode(&value) == nil {
		document, _ = json.Marshal(value) // what was JSON encodes
	}
	sum := sha256.Sum256(document)
	return hex.EncodeToString(sum[:])
}

// digest is the fingerprint of a record that is one of several in its mail.
func digest(facts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", facts))
	return hex.EncodeToString(sum[:])
}
