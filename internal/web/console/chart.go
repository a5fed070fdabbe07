package console

import (
	"fmt"
	"net/url"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// period is a stretch of time that the overview can show.
type period struct {
	Key, Name  string
	step       time.Duration
	steps      int
	labelEvery int
	layout     string
}

func periods() []period {
	return []period{
		{"day", "24 hours", time.Hour, 24, 4, "15:04"},
		{"week", "7 days", 6 * time.Hour, 28, 4, "Mon"},
		{"month", "30 days", 24 * time.Hour, 30, 6, "2 Jan"},
	}
}

func periodNamed(key string) period {
	for _, p := range periods() {
		if p.Key == key {
			return p
		}
	}
	return periods()[0]
}

// start returns the beginning of the period whose last step is under way.
func (p period) start(now time.Time) time.Time {
	return now.UTC().Truncate(p.step).Add(-time.Duration(p.steps-1) * p.step)
}

// chart is stacked bars. Its measures are percentages, so that the SVG takes any
// size without stretching its text.
type chart struct {
	Since  model.Time
	Totals counts
	Bars   []bar
	Grid   []gridLine
}

// counts is mail by outcome. Held mail counts as tagged, and deferred mail as refused.
type counts struct{ Accepted, Tagged, Refused int64 }

type bar struct {
	counts
	From             time.Time
	X, Middle, Width float64
	Segments         []segment
	Label, Title     string
	Link             string
}

type segment struct {
	Class     string
	Y, Height float64
}

type gridLine struct {
	Y     float64
	Value int64
}

func (c *counts) add(t store.Traffic) {
	switch {
	case t.Action.Refuses():
		c.Refused += t.Total
	case t.Action == model.Accept:
		c.Accepted += t.Total
	default:
		c.Tagged += t.Total
	}
}

func (c counts) All() int64 { return c.Accepted + c.Tagged + c.Refused }

// Share returns a count as a percentage of all mail.
func (c counts) Share(part int64) string {
	return percent(float64(part) / float64(max(c.All(), 1)))
}

func newChart(p period, since time.Time, traffic []store.Traffic) chart {
	c := chart{Since: model.At(since), Bars: make([]bar, p.steps)}
	var tallest int64
	for _, t := range traffic {
		if i := int(t.Hour.Sub(since) / p.step); !t.Hour.Before(since) && i < p.steps {
			c.Bars[i].add(t)
			c.Totals.add(t)
			tallest = max(tallest, c.Bars[i].All())
		}
	}
	step := gridStep(tallest)
	top := max(1, (tallest+step-1)/step) * step
	for value := int64(0); value <= top; value += step {
		c.Grid = append(c.Grid, gridLine{Y: 100 - 100*float64(value)/float64(top), Value: value})
	}
	for i := range c.Bars {
		c.Bars[i].place(p, i, since.Add(time.Duration(i)*p.step), top)
	}
	return c
}

// gridStep returns the smallest round number of which four reach tallest.
func gridStep(tallest int64) int64 {
	for power := int64(1); ; power *= 10 {
		for _, digit := range []int64{1, 2, 5} {
			if 4*digit*power >= tallest {
				return digit * power
			}
		}
	}
}

func (b *bar) place(p period, i int, from time.Time, top int64) {
	const filled = 0.7
	slot := 100 / float64(p.steps)
	b.Middle, b.Width = slot*(float64(i)+0.5), slot*filled
	b.From, b.X = from, b.Middle-b.Width/2
	if from.Unix()/int64(p.step.Seconds())%int64(p.labelEvery) == 0 {
		b.Label = from.Format(p.layout)
	}
	b.Title = fmt.Sprintf("From %s UTC: %s accepted, %s tagged, %s refused", from.Format("2 Jan 15:04"), number(b.Accepted), number(b.Tagged), number(b.Refused))
	b.Link = "/threats?" + url.Values{"from_date": {model.At(from).String()}, "to_date": {model.At(from.Add(p.step - time.Second)).String()}}.Encode()

	y := 100.0
	stack := func(class string, count int64) {
		if height := 100 * float64(count) / float64(top); count > 0 {
			y -= height
			b.Segments = append(b.Segments, segment{class, y, height})
		}
	}
	stack("accept", b.Accepted)
	stack("tag", b.Tagged)
	stack("reject", b.Refused)
}
