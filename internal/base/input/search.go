package input

import (
	"strings"
	"time"
)

// Search is the free-text part of a listing's filter.
type Search struct {
	Q Field[string] `field:"q"`
}

// Text returns what to search for, or "".
func (s Search) Text() string {
	const longest = 500 // characters; no column that is searched needs more
	text := []rune(strings.TrimSpace(s.Q.Value))
	return string(text[:min(len(text), longest)])
}

// Period is the part of a listing's filter that names a stretch of time.
type Period struct {
	FromDate Field[time.Time] `field:"from_date"`
	ToDate   Field[time.Time] `field:"to_date"`
}

// Bounds returns the first moment within the period and the first after it.
// Either is zero if it was not given. A last day is included whole.
func (p Period) Bounds() (from, until time.Time) {
	const day = 24 * time.Hour
	switch last := p.ToDate.Value; {
	case !p.ToDate.IsSet() || last.Add(day).Year() > 9999:
		return p.FromDate.Value, time.Time{}
	case last.Truncate(day).Equal(last):
		return p.FromDate.Value, last.Add(day)
	default:
		return p.FromDate.Value, last.Add(time.Second)
	}
}

// Choice is OneOf for a field that may be left out or empty.
func Choice[T ~string](p *Problems, field string, f Field[T], choices ...T) T {
	if f.Value == "" {
		return ""
	}
	return OneOf(p, field, f.Value, choices...)
}
