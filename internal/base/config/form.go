package config

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"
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

func anyText(text string) (string, error) { return text, nil }

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("use true or false")
}

func parseCount(text string) (int, error) {
	n, err := strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, 32)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("use a whole number from 1 to %d", math.MaxInt32)
	}
	return int(n), nil
}

func parseScore(text string) (float64, error) {
	score, err := strconv.ParseFloat(text, 64)
	if err != nil || score < 0 || math.IsNaN(score) || math.IsInf(score, 0) {
		return 0, errors.New("use a positive number, such as 5 or 7.5")
	}
	return score, nil
}

func scoreLiteral(score float64) string {
	if score == 0 {
		return quote("off")
	}
	return strconv.FormatFloat(score, 'g', -1, 64)
}

func parseDuration(text string) (time.Duration, error) {
	d, err := ParseDuration(text)
	if err != nil || d == 0 {
		return 0, errors.New("use a positive length of time with its unit, such as 30s, 1h30m or 90d")
	}
	return d, nil
}

func formatRetention(d time.Duration) string {
	if d == 0 {
		return "off"
	}
	return FormatDuration(d)
}

// sizeUnits holds the first letters of the units; each is 1024 times the last.
const sizeUnits = "KMGT"

func parseSize(text string) (int64, error) {
	number := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(text), "IB"), "B")
	scale := int64(1)
	for i, unit := range sizeUnits {
		if rest, ok := strings.CutSuffix(number, string(unit)); ok {
			number, scale = rest, 1<<(10*(i+1))
			break
		}
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if size := n * float64(scale); err == nil && size >= 1 && size <= 1<<50 {
		return int64(size), nil
	}
	return 0, errors.New("use a positive size, such as 256KB, 64MB or 1GB")
}

func formatSize(size int64) string {
	unit := ""
	for _, larger := range sizeUnits {
		if size == 0 || size%1024 != 0 {
			break
		}
		size, unit = size/1024, string(larger)
	}
	return strconv.FormatInt(size, 10) + unit + "B"
}

// parseMode takes digits as octal, as chmod does.
func parseMode(text string) (fs.FileMode, error) {
	mode, err := strconv.ParseUint(strings.TrimPrefix(text, "0o"), 8, 9)
	if err != nil {
		return 0, errors.New("use octal permissions, such as 0660")
	}
	return fs.FileMode(mode), nil
}

func parseLevel(text string) (slog.Level, error) {
	switch strings.ToLower(text) {
	case "debug":
		return slog.LevelDebug, nil
	case "info":
		return slog.LevelInfo, nil
	case "warn", "warning":
		return slog.LevelWarn, nil
	case "error":
		return slog.LevelError, nil
	}
	return 0, errors.New("use debug, info, warn or error")
}
