package console

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html/template"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// functions are what templates may call. None returns markup.
func (c *console) functions(assets map[string]string) template.FuncMap {
	return template.FuncMap{
		"asset": func(name string) string { return assets[name] },
		"now":   func() model.Time { return model.At(c.gate.Now()) },
		"past":  func(t model.Time) bool { return !t.IsZero() && !t.After(c.gate.Now()) },
		"ago":   func(t model.Time) string { return ago(t.Time, c.gate.Now()) },

		"hint": withHint, "kind": withKind, "secret": asSecret, "placeholder": withPlaceholder, "option": withOption, "choices": withChoices,
		"options": withOptions[string], "eventOptions": withOptions[event.Name], "statusOptions": withOptions[store.TicketStatus],
		"severities": manage.Severities, "entryTypes": manage.EntryTypes, "events": event.Names, "ticketStatuses": desk.Statuses, "ticketTypes": desk.Types,

		"visible": visible, "shorten": shorten, "number": number, "plural": plural, "capital": capital,
		"lower": func(text any) string { return strings.ToLower(fmt.Sprint(text)) }, "percent": percent, "defang": defang,
		"unix": func(seconds int64) model.Time { return model.At(time.Unix(seconds, 0)) },
		"join": strings.Join, "indent": indent, "int64": func(n int) int64 { return int64(n) },

		"gist": gist, "changed": changed, "outcome": outcome, "threatName": model.ThreatType.Label, "rulePath": rulePath, "points": points,
		"probability":  classifier.Percent,
		"offeredLists": offeredLists,
		"ticketTone":   ticketTone, "deliveryTone": deliveryTone, "classTitle": desk.ClassTitle,
		"isExempt": c.Usage.IsExempt, "overrides": overrides, "plain": plain, "span": span,
		"senderPath": senderPath, "effect": throttle.Effect,
		"why": c.why, "senders": c.senders, "remedy": func(t model.Threat) manage.Remedy { return c.Rules.Remedy(t) },
	}
}

// visible spells out the characters with which mail could hide or reorder text.
func visible(text string) string {
	var out strings.Builder
	for _, r := range strings.ReplaceAll(text, "\r\n", "\n") {
		const joiner = '\u200d' // part of many emoji
		if r != '\n' && r != '\t' && r != joiner && unicode.In(r, unicode.Cc, unicode.Cf) {
			fmt.Fprintf(&out, "‹U+%04X›", r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

func shorten(size int, text string) string {
	if utf8.RuneCountInString(text) <= size {
		return text
	}
	return model.Clip(text, size-1) + "…"
}

func quoted(text string) string { return "“" + shorten(60, text) + "”" }

func capital(text string) string {
	_, size := utf8.DecodeRuneInString(text)
	return strings.ToUpper(text[:size]) + text[size:]
}

// sentence turns an error's message into one.
func sentence(message string) string { return strings.TrimSuffix(capital(message), ".") + "." }

// number groups the digits of a count.
func number(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// span words a window such as 1h, so that it can follow "per".
func span(window string) string {
	length, err := config.ParseDuration(window)
	if err != nil || length == 0 {
		return window
	}
	return model.Span(length)
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// defang keeps a reported address from being opened, even by copying it.
func defang(address string) string {
	return strings.NewReplacer("http", "hxxp", ".", "[.]").Replace(address)
}

func plural(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return number(n) + " " + noun + "s"
}

// ago gives a near time by its distance, and a far one by its date.
func ago(t, now time.Time) string {
	const day = 24 * time.Hour
	distance, form := now.Sub(t), "%d %s ago"
	if distance < 0 {
		distance, form = -distance, "in %d %s"
	}
	switch {
	case distance < time.Minute && t.After(now):
		return "in a moment"
	case distance < time.Minute:
		return "just now"
	case distance < time.Hour:
		return fmt.Sprintf(form, distance/time.Minute, "min")
	case distance < 2*day:
		return fmt.Sprintf(form, distance/time.Hour, "h")
	case distance < 14*day:
		return fmt.Sprintf(form, distance/day, "days")
	}
	return t.UTC().Format("2 Jan 2006")
}

// indent lays out JSON for reading, and leaves anything else as it is.
func indent(value any) string {
	document := fmt.Sprint(value)
	var out bytes.Buffer
	if json.Indent(&out, []byte(document), "", "  ") != nil {
		return visible(document)
	}
	return visible(out.String())
}
