package webhook

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/internal/events/event"
)

func TestSlackMessages(t *testing.T) {
	for _, c := range []struct {
		name       event.Name
		data, want string
	}{
		{
			event.MailBlocked, `{"action":"reject","threat_details":{"entry":"example.net"},"email_data":{"subject":"<https://example.net|Bank>\n@here"}}`,
			"mailkeep: mail blocked\naction: `reject`\nrule: `example.net`\nsubject: `&lt;https://example.net|Bank&gt; @here`",
		},
		{
			event.RateLimitExceeded, `{"max":1000000000,"limit_id":0,"value":"ann","created_at":"today","list":[1]}`,
			"mailkeep: rate limit exceeded\nmax: `1000000000`\nvalue: `ann`",
		},
	} {
		var message struct{ Text string }
		body, err := slackMessage(event.Body[json.RawMessage]{Event: c.name, Data: json.RawMessage(c.data)})
		if err != nil || json.Unmarshal(body, &message) != nil || message.Text != c.want || !strings.Contains(string(body), `"unfurl_links":false`) {
			t.Errorf("%s: got %s, %v", c.name, body, err)
		}
	}
}

func FuzzLiteral(f *testing.F) {
	for _, seed := range []string{"`<!channel>`", "a\r\n*b*\u2028\u202e", "\xff&lt;", strings.Repeat("é", 300)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		span := literal(text)
		inner := strings.NewReplacer("&amp;", "_", "&lt;", "_", "&gt;", "_").Replace(span[1 : len(span)-1])
		if strings.ContainsAny(inner, "`<>&\r\n\u2028\u202e") || !utf8.ValidString(inner) || utf8.RuneCountInString(inner) > maxSlackValue+1 {
			t.Errorf("%q becomes %q", text, span)
		}
	})
}
