package webhook

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
)

const (
	maxSlackFacts = 15
	maxSlackValue = 200 // characters
)

type fact struct{ label, value string }

// slackMessage words an event for an incoming webhook of Slack, or of a chat
// that imitates it.
func slackMessage(e event.Body[json.RawMessage]) ([]byte, error) {
	facts, err := factsOf(e)
	if err != nil {
		return nil, fmt.Errorf("read the event's data: %w", err)
	}
	facts = slices.DeleteFunc(facts, func(f fact) bool { return strings.TrimSpace(f.value) == "" })
	var text strings.Builder
	fmt.Fprintf(&text, "mailkeep: %s", strings.ReplaceAll(string(e.Event), "_", " "))
	for _, f := range facts[:min(len(facts), maxSlackFacts)] {
		fmt.Fprintf(&text, "\n%s: %s", f.label, literal(f.value))
	}
	return json.Marshal(struct {
		Text        string `json:"text"`
		UnfurlLinks bool   `json:"unfurl_links"`
		UnfurlMedia bool   `json:"unfurl_media"`
	}{Text: text.String()})
}

func factsOf(e event.Body[json.RawMessage]) ([]fact, error) {
	if e.Event != event.MailThreatDetected && e.Event != event.MailBlocked {
		return plainFacts(e.Data)
	}
	var t event.Threat
	err := json.Unmarshal(e.Data, &t)
	return []fact{
		{"action", string(t.Action)}, {"type", string(t.Type)}, {"rule", cmp.Or(t.Details.Badword, t.Details.Entry, t.Details.Limit)},
		{"from", t.Email.From}, {"to", t.Email.To}, {"subject", t.Email.Subject},
		{"login", t.Login}, {"ip address", t.IPAddress}, {"reference", t.Reference},
	}, err
}

// plainFacts lists the members of an object that are texts or numbers.
func plainFacts(data json.RawMessage) (facts []fact, err error) {
	var members map[string]any
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(&members); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		switch value := members[name].(type) {
		case string, json.Number:
			if text := fmt.Sprint(value); text != "0" && !strings.HasSuffix(name, "_at") {
				facts = append(facts, fact{strings.ReplaceAll(name, "_", " "), text})
			}
		}
	}
	return facts, nil
}

// literal makes text from mail inert. A code span turns off formatting and, in
// chats that read Markdown, links and mentions; the text cannot end the span or
// the line. Slack reads <, > and & even there.
func literal(text string) string {
	if clipped := model.Clip(text, maxSlackValue); len(clipped) < len(text) {
		text = clipped + "…"
	}
	text = strings.Map(func(r rune) rune {
		switch {
		case r == '`':
			return '\''
		case unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp):
			return ' '
		}
		return r
	}, text)
	return "`" + strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace(text) + "`"
}
