package maillog

import (
	"strconv"
	"strings"
	"time"
)

// A clock reads the times of one file. Syslog's old form has no year and no zone, so
// it takes each time to be the one that is nearest to the time before.
type clock struct {
	zone    *time.Location
	written time.Time // no line is later

	last     time.Time
	lastText string
	guessed  bool // whether a year was
}

// cut takes the time off the start of a line.
func (c *clock) cut(line string) (at time.Time, rest string, ok bool) {
	if rest, ok := strings.CutPrefix(line, c.lastText); ok && c.lastText != "" {
		return c.last, rest, true
	}
	first, rest := cutField(line)
	switch {
	case first == "":
	case isDigit(first[0]):
		at, rest, ok = c.cutNumeric(first, rest)
	case len(rest) > 4 && rest[4] == '-': // journalctl -o short-full: Thu 2026-01-15 10:00:00 CET
		at, rest, ok = c.cutFull(rest)
	default:
		at, rest, ok = c.cutSyslog(first, rest)
	}
	if ok && rest != "" {
		c.last, c.lastText = at, line[:len(line)-len(rest)]
	}
	return at, rest, ok
}

func (c *clock) cutNumeric(text, rest string) (time.Time, string, bool) {
	if len(text) == len(time.DateOnly) && text[4] == '-' {
		var clock string
		clock, rest = cutField(rest)
		text += "T" + clock
	}
	if at, err := time.Parse(time.RFC3339, text); err == nil {
		return at, rest, true
	}
	if at, err := time.Parse("2006-01-02T15:04:05Z0700", text); err == nil { // journalctl -o short-iso
		return at, rest, true
	}
	if wall, err := time.Parse("2006-01-02T15:04:05", text); err == nil {
		return c.inZone(wall.Year(), wall.Month(), wall.Day(), wall), rest, true
	}
	whole, fraction, _ := strings.Cut(text, ".") // journalctl -o short-unix
	micros, err := strconv.ParseInt(whole+fraction, 10, 64)
	return time.UnixMicro(micros), rest, err == nil && len(whole) == 10 && len(fraction) == 6
}

func (c *clock) cutFull(text string) (time.Time, string, bool) {
	date, rest := cutField(text)
	clock, rest := cutField(rest)
	zone, rest := cutField(rest)
	if zone == "UTC" || zone == "GMT" { // other names are ambiguous, and are taken for the local zone
		clock += "Z"
	}
	return c.cutNumeric(date+"T"+clock, rest)
}

func (c *clock) cutSyslog(name, rest string) (time.Time, string, bool) {
	month := monthNamed(name)
	dayText, rest := cutField(rest)
	day, err := strconv.Atoi(dayText)
	if month == 0 || err != nil || day < 1 || day > 31 {
		return time.Time{}, "", false
	}
	clockText, rest := cutField(rest)
	wall, err := time.Parse(time.TimeOnly, clockText)
	if err != nil {
		return time.Time{}, "", false
	}
	const halfYear = 183 * 24 * time.Hour
	latest := c.last.Add(halfYear)
	if c.last.IsZero() {
		latest, c.guessed = c.written.Add(24*time.Hour), true // the log's zone may be ahead of ours
	}
	const betweenLeapYears = 8
	for back := range betweenLeapYears + 1 {
		if at := c.inZone(latest.In(c.zone).Year()-back, month, day, wall); at.Day() == day && !at.After(latest) {
			return at, rest, true
		}
	}
	return time.Time{}, "", false
}

// inZone places a local time. Of the hour that comes twice in autumn, it takes the first until the log has passed that.
func (c *clock) inZone(year int, month time.Month, day int, wall time.Time) time.Time {
	at := time.Date(year, month, day, wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), c.zone)
	if earlier := at.Add(-time.Hour); earlier.Hour() == at.Hour() {
		at = earlier
	}
	if later := at.Add(time.Hour); later.Hour() == at.Hour() && c.last.Sub(at) > time.Minute {
		return later
	}
	return at
}

// monthNamed also knows German, French, Spanish, Italian, Dutch and Portuguese, since journalctl follows the locale.
func monthNamed(name string) time.Month {
	name = strings.ToLower(strings.TrimSuffix(name, "."))
	for i, names := range [...]string{
		"jan janv ene gen", "feb févr fev", "mar mär mars mrt", "apr avr avril abr", "may mai mag mei", "jun juin giu",
		"jul juil lug", "aug août ago", "sep sept set", "oct okt ott out", "nov", "dec dez déc dic",
	} {
		for known := range strings.SplitSeq(names, " ") {
			if name == known {
				return time.Month(i + 1)
			}
		}
	}
	return 0
}

func cutField(text string) (field, rest string) {
	field, rest, _ = strings.Cut(text, " ")
	return field, strings.TrimLeft(rest, " ")
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }
