package config

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/netip"
	"strconv"
	"strings"
)

// A form is how one kind of value is written. Every source yields text, so a
// value means the same wherever it is set.
type form struct {
	parse   func(text string) (any, error) // its error says what would work, and never repeats text
	literal func(value any) string         // the value in TOML, with secrets masked
	conceal func(text string) string       // masks the secrets in refused text; nil if there are none
	note    string                         // for the documentation
}

func newForm[T any](parse func(string) (T, error), literal func(T) string) form {
	return form{
		parse:   func(text string) (any, error) { return parse(text) },
		literal: func(value any) string { return literal(value.(T)) },
	}
}

// formNamed returns the form for a form tag, or for the type of a field without one.
func formNamed(name string) form {
	switch name {
	case "string":
		return newForm(anyText, quote)
	case "bool":
		return newForm(parseBool, strconv.FormatBool)
	case "int":
		return newForm(parseCount, strconv.Itoa)
	case "count-or-off":
		return newForm(orOff(parseCount), strconv.Itoa).noting("0 turns it off.")
	case "int64":
		return newForm(parseSize, quoted(formatSize))
	case "float64":
		return newForm(orOff(parseScore), scoreLiteral).noting("A number, or off.")
	case "time.Duration":
		return newForm(parseDuration, quoted(FormatDuration))
	case "delay":
		return newForm(orOff(parseDuration), quoted(FormatDuration))
	case "retention":
		return newForm(orOff(parseDuration), quoted(formatRetention)).noting("With off, it is kept for ever.")
	case "fs.FileMode":
		return newForm(parseMode, quoted(func(m fs.FileMode) string { return fmt.Sprintf("%04o", m) }))
	case "slog.Level":
		return newForm(parseLevel, quoted(func(l slog.Level) string { return strings.ToLower(l.String()) }))
	case "[]string":
		return listOf(anyText, quote)
	case "[]netip.Prefix":
		return listOf(parsePrefix, quoted(netip.Prefix.String))
	case "mail-patterns":
		return listOf(parseMailPattern, quote)
	case "mailbox":
		return newForm(optional(parseMailbox), quote)
	case "header":
		return newForm(optional(parseHeaderName), quote)
	case "domain":
		return newForm(parseDomain, quote)
	case "optional-domain":
		return newForm(optional(parseDomain), quote)
	case "domains":
		return listOf(parseSiteDomain, quote)
	case "uids":
		return listOf(parseUID, quote)
	case "delimiters":
		return newForm(parseDelimiters, quote)
	case "dns-servers":
		return listOf(parseDNSServer, quote)
	case "address":
		return newForm(parseAddress, quote)
	case "milter-address":
		return newForm(parseMilterAddress, quote)
	case "secret":
		return concealed(anyText, maskAll)
	case "admin-token":
		return concealed(parseAdminToken, maskAll)
	case "mysql-url":
		return concealed(optional(parseMySQLURL), maskURL)
	case "redis-url":
		return concealed(optional(parseRedisURL), maskURL)
	case "http-url":
		return concealed(optional(parseHTTPURL), maskURL)
	case "base-url":
		return concealed(optional(parseBaseURL), maskURL)
	case "smtp-server":
		return concealed(optional(parseSMTPServer), maskURL)
	}
	panic("config: a field of Config has the unknown form " + name)
}

func (f form) noting(note string) form {
	f.note = note
	return f
}

func concealed(parse func(string) (string, error), conceal func(string) string) form {
	f := newForm(parse, quoted(conceal))
	f.conceal = conceal
	return f
}

func oneOf(words []string) form {
	last := len(words) - 1
	choices := strings.Join(words[:last], ", ") + " or " + words[last]
	return newForm(func(text string) (string, error) {
		for _, word := range words {
			if strings.EqualFold(word, text) {
				return word, nil
			}
		}
		return "", errors.New("use " + choices)
	}, quote).noting("One of " + choices + ".")
}

// listOf reads items separated by commas, and names every one that is wrong.
func listOf[T any](parse func(string) (T, error), literal func(T) string) form {
	return newForm(optional(func(text string) ([]T, error) {
		var items []T
		var wrong []string
		var advice error
		for item := range strings.SplitSeq(text, ",") {
			if item = strings.TrimSpace(item); item == "" {
				continue
			}
			value, err := parse(item)
			if err != nil {
				wrong, advice = append(wrong, strconv.Quote(item)), err
			}
			items = append(items, value)
		}
		if advice != nil {
			return nil, fmt.Errorf("in place of %s, %w", strings.Join(wrong, " and "), advice)
		}
		return items, nil
	}), func(items []T) string {
		literals := make([]string, len(items))
		for i, item := range items {
			literals[i] = literal(item)
		}
		return "[" + strings.Join(literals, ", ") + "]"
	})
}

// optional reads nothing, and off, as the zero value.
func optional[T any](parse func(string) (T, error)) func(string) (T, error) {
	return func(text string) (zero T, _ error) {
		if text == "" || strings.EqualFold(text, "off") {
			return zero, nil
		}
		return parse(text)
	}
}

// orOff reads off, and any spelling of 0, as the zero value.
func orOff[T any](parse func(string) (T, error)) func(string) (T, error) {
	return func(text string) (zero T, _ error) {
		switch strings.ToLower(text) {
		case "off", "false", "0", "0.0", "0s", "0m", "0h", "0d", "0w":
			return zero, nil
		}
		value, err := parse(text)
		if err != nil {
			return zero, fmt.Errorf("%w, or off", err)
		}
		return value, nil
	}
}

func quoted[T any](format func(T) string) func(T) string {
	return func(value T) string { return quote(format(value)) }
}
