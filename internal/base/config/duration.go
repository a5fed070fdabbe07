package config

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const day = 24 * time.Hour

// ParseDuration reads a length of time such as 90s, 1h30m, 90d or 2w. Letter case and
// spaces between the parts do not matter. Only 0 may go without a unit, and
// the result is never negative.
func ParseDuration(text string) (time.Duration, error) {
	rest := strings.ToLower(strings.TrimSpace(text))
	if rest == "0" {
		return 0, nil
	}
	var total time.Duration
	for {
		var number, unit string
		number, rest = cutWhile(rest, func(r rune) bool { return r == '.' || '0' <= r && r <= '9' })
		unit, rest = cutWhile(rest, unicode.IsLetter)

		// time.ParseDuration stops at hours, so longer units are read as
		// hours and scaled.
		scale := time.Duration(1)
		switch unit {
		case "d":
			unit, scale = "h", 24
		case "w":
			unit, scale = "h", 7*24
		}
		part, err := time.ParseDuration(number + unit)
		if err != nil || unit == "" {
			return 0, fmt.Errorf("%q is not a length of time; use a number and a unit, such as 90s, 1h30m, 7d or 2w", text)
		}
		if part > (math.MaxInt64-total)/scale {
			return 0, fmt.Errorf("%q is too long a time; stay under 290 years", text)
		}
		total += part * scale
		if rest == "" {
			return total, nil
		}
	}
}

// cutWhile splits off the leading runes that match and drops the spaces after them.
func cutWhile(s string, match func(rune) bool) (head, tail string) {
	tail = strings.TrimLeftFunc(s, match)
	return s[:len(s)-len(tail)], strings.TrimSpace(tail)
}

// FormatDuration writes d in the largest unit, up to days, that holds it exactly:
// 90s, 1h, 1d. ParseDuration reads the result back.
func FormatDuration(d time.Duration) string {
	if d == 0 {
		return "0s"
	}
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}, {time.Second, "s"}, {time.Millisecond, "ms"}} {
		if d%unit.length == 0 {
			return strconv.FormatInt(int64(d/unit.length), 10) + unit.name
		}
	}
	return d.String()
}
