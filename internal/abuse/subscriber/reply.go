package subscriber

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxIDLength = 255
	maxDataKeys = 256
)

// parseReply reads the short or the long form. It tells JSON from XML by the
// body, since scripts often leave the content type at its default.
func parseReply(body []byte) (Result, error) {
	var root element
	var err error
	switch text := bytes.TrimSpace(withoutBOM(body)); {
	case bytes.HasPrefix(text, []byte("{")):
		root, err = parseJSON(asUTF8(text))
	case bytes.HasPrefix(text, []byte("<")):
		root, err = parseXML(text)
	default:
		err = errors.New("it is neither a JSON object nor XML")
	}
	if err != nil {
		return Result{}, fmt.Errorf("cannot read the reply: %w", err)
	}

	subscriber := root.child("subscriber")
	if subscriber.id() == "" {
		subscriber = element{children: root.children}
	}
	result := Result{
		ValidFrom:  parseTime(root.child("result_valid_from").text),
		ValidUntil: parseTime(root.child("result_valid_until").text),
	}
	if result.Subscriber, err = partyOf(subscriber); err != nil {
		return Result{}, fmt.Errorf("the reply's subscriber %w", err)
	}
	if result.Subscriber.ID == "" {
		return Result{}, errors.New(`the reply has neither "id" nor "subscriber.id"; to say that there is nobody, answer 404`)
	}
	if result.Contract, err = partyOf(root.child("contract")); err != nil {
		return Result{}, fmt.Errorf("the reply's contract %w", err)
	}
	return result, nil
}

func withoutBOM(body []byte) []byte {
	text, _, err := transform.Bytes(textunicode.BOMOverride(transform.Nop), body)
	if err != nil {
		return body
	}
	return text
}

// asUTF8 takes what is not UTF-8 for Windows-1252, as older systems send it.
func asUTF8(text []byte) []byte {
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // every byte decodes
	}
	return text
}

// id reads {"id": 7}, and a bare 7 in its place.
func (e element) id() string {
	for _, candidate := range []element{e.child("id"), e} {
		if id := strings.TrimSpace(candidate.text); id != "" && !candidate.notAnID {
			return id
		}
	}
	return ""
}

func partyOf(e element) (Party, error) {
	party := Party{ID: e.id()}
	fields := e.child("resolver_data").children
	switch {
	case utf8.RuneCountInString(party.ID) > maxIDLength:
		return Party{}, fmt.Errorf("has an id of more than %d characters", maxIDLength)
	case strings.ContainsFunc(party.ID, unicode.IsControl):
		return Party{}, errors.New("has a control character in its id")
	case len(fields) > maxDataKeys:
		return Party{}, fmt.Errorf("has more than %d keys in resolver_data", maxDataKeys)
	case len(fields) > 0:
		party.Data = make(map[string]string, len(fields))
	}
	for _, field := range fields {
		party.Data[field.name] = field.text
	}
	return party, nil
}

// parseTime takes a time without a zone for UTC. One that it cannot read is
// zero, which costs caching but not the answer.
func parseTime(text string) time.Time {
	text = strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC()
		}
	}
	return time.Time{}
}
