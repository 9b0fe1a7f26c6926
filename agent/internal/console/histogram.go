package console

import (
	"context"
	"time"

	"github.com/otel-authlog/authlog/agent/internal/search"
	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

const (
	maxBars = 96
	day     = 24 * time.Hour
	// The drawing is 100 high, and a bar that has events is never too thin to see.
	fullHeight = 100.0
	thinnest   = 2.0
)

var intervals = []time.Duration{
	time.Second, 5 * time.Second, 15 * time.Second, time.Minute, 5 * time.Minute, 15 * time.Minute, 30 * time.Minute,
	time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour, day, 7 * day, 30 * day, 365 * day,
}

type histogram struct {
	Bars              []bar
	From, To          time.Time
	Interval          time.Duration
	Succeeded, Failed int
}

// bar has the failed events at the bottom, where they are easiest to compare.
type bar struct {
	Start                     time.Time
	Succeeded, Failed         int
	Zoom                      string
	SucceededTop, FailedTop   float64
	SucceededSize, FailedSize float64
}

func (c *Console) histogram(ctx context.Context, query store.Query, f *filters) (*histogram, error) {
	now := time.Now()
	h := &histogram{From: query.From, To: query.To}
	if oldest := c.Retention.Oldest(now); h.From.Before(oldest) {
		h.From = oldest
	}
	if h.To.After(now) && h.From.Before(now) {
		h.To = now
	} else if latest := store.Latest(now); h.To.After(latest) {
		h.To = latest
	}
	for _, h.Interval = range intervals {
		if h.To.Sub(h.From) <= maxBars*h.Interval {
			break
		}
	}
	tallies, err := c.Events.Reader.Tally(ctx, query, h.Interval, event.FieldStatus)
	if err != nil {
		return nil, err
	}

	width := h.Interval.Milliseconds()
	first := h.From.UnixMilli() / width
	h.Bars = make([]bar, max(h.To.UnixMilli()/width-first, 0)+1)
	tallest := 1
	for i := range tallies {
		// Events from a clock that is ahead join the last bar.
		b := &h.Bars[min(max(int(tallies[i].Start.UnixMilli()/width-first), 0), len(h.Bars)-1)]
		if count := tallies[i].Count; tallies[i].Kind.Status == event.Failed {
			b.Failed, h.Failed = b.Failed+count, h.Failed+count
		} else {
			b.Succeeded, h.Succeeded = b.Succeeded+count, h.Succeeded+count
		}
		tallest = max(tallest, b.Failed+b.Succeeded)
	}
	size := func(count int) float64 {
		if count == 0 {
			return 0
		}
		return max(thinnest, (fullHeight-thinnest)*float64(count)/float64(tallest))
	}
	for i := range h.Bars {
		b := &h.Bars[i]
		b.Start = time.UnixMilli((first + int64(i)) * width).UTC()
		b.FailedSize, b.SucceededSize = size(b.Failed), size(b.Succeeded)
		b.FailedTop = fullHeight - b.FailedSize
		b.SucceededTop = b.FailedTop - b.SucceededSize
		b.Zoom = f.With(search.Timespan, "", search.FromDate, b.Start.Format(time.RFC3339),
			search.ToDate, b.Start.Add(h.Interval-time.Millisecond).Format(event.TimeLayout))
	}
	return h, nil
}
