package input

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	errNoTime     = errors.New("a date or time from 1970 on, such as 2026-12-31 or 2026-12-31 23:59:59")
	errDayOrMonth = errors.New("a date whose day and month cannot be swapped, such as 2026-12-31 or 4 Mar 2027")
	dayAndMonth   = regexp.MustCompile(`^(\d\d?)[/-](\d\d?)[/-](\d{4})(\D.*)?$`)
	decoration    = regexp.MustCompile(`^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? |(\d)(?:ST|ND|RD|TH)\b`) // a weekday, or the end of 4th
	beforeClock   = regexp.MustCompile(`(\d)T(\d)`)
)

// DateOrder is how a date such as 01/02/2026 is meant.
type DateOrder int

// The orders. Dates that show both together show neither.
const (
	DayFirst DateOrder = 1 << iota
	MonthFirst
)

// OrderOf returns the order that a date shows, as 31/12/2027 does, or 0.
func OrderOf(date string) DateOrder {
	m := dayAndMonth.FindStringSubmatch(date)
	if m == nil {
		return 0
	}
	first, _ := strconv.Atoi(m[1]) // digits, by the pattern
	second, _ := strconv.Atoi(m[2])
	switch {
	case first > 12 && second <= 12:
		return DayFirst
	case second > 12 && first <= 12:
		return MonthFirst
	}
	return 0
}

// Settle rewrites a date in this order with the year first. It leaves any other text as it is.
func (o DateOrder) Settle(date string) string {
	switch o {
	case DayFirst:
		return dayAndMonth.ReplaceAllString(date, "$3-$2-$1$4")
	case MonthFirst:
		return dayAndMonth.ReplaceAllString(date, "$3-$1-$2$4")
	}
	return date
}

// parseTime takes the spellings that cannot be misread. 01/02/2026 is not one.
func parseTime(text string) (time.Time, error) {
	text = strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(text), " UTC"), " GMT")
	text = OrderOf(text).Settle(beforeClock.ReplaceAllString(text, "$1 $2"))
	if m := dayAndMonth.FindStringSubmatch(text); m != nil {
		if strings.TrimLeft(m[1], "0") != strings.TrimLeft(m[2], "0") {
			return time.Time{}, errDayOrMonth
		}
		text = DayFirst.Settle(text)
	}
	text = strings.ReplaceAll(decoration.ReplaceAllString(text, "$1"), ", ", " ")
	dates := []string{
		"2006-1-2", "2006/1/2", "2.1.2006", "2006.1.2", "20060102", "2 Jan 2006", "2 January 2006", "2. Jan 2006", "2. January 2006",
		"2-Jan-2006", "2-Jan-06", "Jan 2 2006", "January 2 2006",
	}
	clocks := []string{" 15:04:05", "", " 15:04", " 15:04:05Z07:00", " 15:04:05Z0700", " 15:04:05 Z0700", " 3:04:05 PM", " 3:04 PM"}
	for _, date := range dates {
		for _, clock := range clocks {
			if t, err := time.Parse(date+clock, text); err == nil && t.Year() >= 1970 && t.UTC().Year() <= 9999 {
				return t.UTC(), nil
			}
		}
	}
	return time.Time{}, errNoTime
}
