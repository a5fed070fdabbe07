package arf

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

const mailDate = time.RFC1123Z

// The patterns are matched against upper-case text. The weekday is ignored: it is often wrong.
var (
	clockPattern = regexp.MustCompile(`(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,]\d+)?\s*([AP]M\b)?\s*\(?([A-Z]*)\s*(?:([+-])(\d\d?):?(\d\d)?)?`)
	isoPattern   = regexp.MustCompile(`(\d{4})[-/.](\d\d?)[-/.](\d\d?)`)
	// 29.04.2015 and 4/29/2015
	numericPattern = regexp.MustCompile(`\b(\d\d?)([-/.])(\d\d?)[-/.](\d{4})\b`)
	// 29 Apr 2015, 29-Apr-15 and Apr 29, 2015
	dayFirstPattern   = regexp.MustCompile(`\b(\d\d?)(?:ST|ND|RD|TH|\.)?[\s-]*([A-Z]{3})[A-Z]*[\s,.-]*(\d{4}|\d\d)\b`)
	monthFirstPattern = regexp.MustCompile(`\b([A-Z]{3})[A-Z]*[\s.]+(\d\d?)(?:ST|ND|RD|TH)?[\s,]+(\d{4})\b`)
)

// respellings bring other ways to write a time into a form that those patterns read.
var respellings = []struct {
	pattern *regexp.Regexp
	usual   string
}{
	{regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)[T ]?(\d\d):?(\d\d):?(\d\d)`), "$1-$2-$3 $4:$5:$6"}, // ISO 8601's basic format
	{regexp.MustCompile(`(\d{4},? +\d\d?)\.(\d\d)\.(\d\d)\b`), "$1:$2:$3"},
	{regexp.MustCompile(`(:\d\d) +(\d{4}) +([+-]\d{4}|[A-Z]+)`), "$1 $3 $2"}, // asctime, with the zone after the year
}

// zoneMinutes holds the zones of RFC 5322 section 4.3, and others that have one meaning. The rest
// count as UTC, as that section says.
var zoneMinutes = map[string]int{
	"EST": -300, "EDT": -240, "CST": -360, "CDT": -300, "MST": -420, "MDT": -360, "PST": -480, "PDT": -420,
	"BST": 60, "CET": 60, "MET": 60, "MEZ": 60, "CEST": 120, "MEST": 120, "MESZ": 120, "EET": 120, "EEST": 180,
	"MSK": 180, "HKT": 480, "SGT": 480, "JST": 540, "KST": 540, "AEST": 600, "AEDT": 660, "NZST": 720, "NZDT": 780,
}

// parseDate reads the dates of mail, ISO 8601, asctime and Unix, and their usual misspellings. It
// returns UTC, or the zero time.
func parseDate(s string) time.Time {
	const longest = 100
	s = dateWithoutComments(s)
	s = strings.ToUpper(strings.TrimSpace(s[:min(len(s), longest)]))
	if seconds, err := strconv.ParseUint(s, 10, 64); err == nil && (len(s) == 10 || len(s) == 13) {
		if len(s) == 13 {
			seconds /= 1000
		}
		return time.Unix(int64(seconds), 0).UTC()
	}
	for _, r := range respellings {
		s = r.pattern.ReplaceAllString(s, r.usual)
	}
	var clock time.Duration
	if m := clockPattern.FindStringSubmatch(s); m != nil {
		var ok bool
		if clock, ok = clockInUTC(m); !ok {
			return time.Time{}
		}
		s = strings.Replace(s, m[0], " ", 1)
	}
	var year, month, day int
	if m := isoPattern.FindStringSubmatch(s); m != nil {
		year, month, day = number(m[1]), number(m[2]), number(m[3])
	} else if m := numericPattern.FindStringSubmatch(s); m != nil {
		year, month, day = number(m[4]), number(m[3]), number(m[1])
		if month > 12 {
			month, day = day, month
		} else if m[2] != "." && day <= 12 && day != month {
			return time.Time{} // 01/02/2026 is two different days
		}
	} else if m := dayFirstPattern.FindStringSubmatch(s); m != nil {
		year, month, day = number(m[3]), monthNumber(m[2]), number(m[1])
		if year < 50 { // RFC 5322 section 4.3
			year += 2000
		} else if year < 100 {
			year += 1900
		}
	} else if m := monthFirstPattern.FindStringSubmatch(s); m != nil {
		year, month, day = number(m[3]), monthNumber(m[1]), number(m[2])
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if int(date.Month()) != month || date.Day() != day || year < 1970 || year > 9000 {
		return time.Time{}
	}
	return date.Add(clock)
}

// clockInUTC turns a match of clockPattern into the time since midnight UTC.
func clockInUTC(m []string) (time.Duration, bool) {
	hour, minute, second, half := number(m[1]), number(m[2]), number(m[3]), m[4]
	if hour > 24 || minute > 59 || second > 60 {
		return 0, false
	}
	if half != "" {
		if hour %= 12; half == "PM" {
			hour += 12
		}
	}
	offset := zoneMinutes[m[5]]
	if sign := m[6]; sign != "" {
		if offset = number(m[7])*60 + number(m[8]); sign == "-" {
			offset = -offset
		}
	}
	return time.Duration((hour*60+minute-offset)*60+second) * time.Second, true
}

// number returns the value of a group of digits, which is 0 if the group did not match.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func monthNumber(name string) int {
	t, err := time.Parse("Jan", name)
	if err != nil {
		return 0
	}
	return int(t.Month())
}
