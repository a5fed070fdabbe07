package threatlog

import (
	"regexp"
	"slices"
	"strings"
)

// MaxWords is the most words that one search may have.
const MaxWords = 20

var (
	// A bounce may wrap and quote the refusal anywhere between its words.
	namedReference = regexp.MustCompile(`(?i)\breference["\s>:=]+(?:[45]\d\d[ -][45]\.\d+\.\d+\s+)?([0-9A-HJKMNP-TV-Z]{16})\b`)
	bareReference  = regexp.MustCompile(`(?:^|\s)([0-9A-HJKMNP-TV-Z]{16})(?:$|[\s).,;])`)
	// In a line of Postfix's log, with or without its start; in mailkeep's own; or in the reply to a sender.
	namedQueueID = regexp.MustCompile(`(?:^|\s)([0-9A-F]{6,}|[0-9B-DF-HJ-NP-TV-Zb-df-hj-np-tv-z]{12,}): [a-z-]+(?:[:=]|\s*$)` +
		`|\bqueue_id(?:=|":")(\w+)|\bqueued as (\w+)`)
	namedMessageID = regexp.MustCompile(`(?i)\bmessage-id[:=]\s*<([^<>\s]+)>`)
	envelope       = regexp.MustCompile(`\b(?:from|to)=<([^<>\s]+)>`)
	// With its display name, which is no term.
	bracketedAddress = regexp.MustCompile(`(?:"[^"]*"\s*|(?:^|\s)(?:[^\s<>@]+\s+)*)?<([^<>\s@]+@[^<>\s@]+)>[,:]?`)
	wordOrPhrase     = regexp.MustCompile(`"([^"]+)"(?:\s|$)|(\S+)`)
)

// Words returns the terms of a search, all of which must match. Text in double quotes is one term.
// Of a pasted bounce or log line it keeps what names the message best: the reference, else the
// queue id, else the Message-ID, else the addresses.
func Words(pasted string) []string {
	if found := captures(namedReference, pasted); found != nil {
		return []string{strings.ToUpper(found[0])}
	}
	for _, id := range []*regexp.Regexp{namedQueueID, namedMessageID} {
		if found := captures(id, pasted); found != nil {
			return found[:1]
		}
	}
	if found := captures(envelope, pasted); found != nil {
		return found[:min(len(found), 2)] // of the first line
	}
	const sentence = 4 // words, from which the text is taken to be prose and not a list of terms
	if isProse := len(strings.Fields(pasted)) >= sentence; isProse {
		if found := captures(bareReference, pasted); found != nil && strings.ContainsAny(found[0], "0123456789") {
			return found[:1]
		}
		if found := captures(bracketedAddress, pasted); found != nil {
			return found
		}
	}
	words := captures(wordOrPhrase, bracketedAddress.ReplaceAllString(pasted, " $1 "))
	for i, word := range words {
		if strings.Contains(word, "@") {
			word = strings.TrimRight(word, ",;")
		}
		words[i] = WithoutWildcard(word)
	}
	return words
}

// WithoutWildcard turns *@example.com and *.example.com, as the lists write them, into the part of an address to look for.
func WithoutWildcard(word string) string {
	if strings.HasPrefix(word, "*@") || strings.HasPrefix(word, "*.") {
		return word[1:]
	}
	return word
}

// captures returns what a pattern's groups hold, each text once. It stops past MaxWords.
func captures(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		if held := strings.Join(match[1:], ""); !slices.Contains(found, held) {
			found = append(found, held)
		}
		if len(found) > MaxWords {
			break
		}
	}
	return found
}

// SearchTerm returns the Words of what a user has pasted, as they would be typed.
func SearchTerm(pasted string) string {
	words := Words(pasted)
	for i, word := range words {
		if len(strings.Fields(word)) != 1 {
			words[i] = `"` + word + `"`
		}
	}
	return strings.Join(words, " ")
}
