package metrics

import (
	"maps"
	"time"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

// growth turns counts for each minute of event time into increments. It needs no clock shared with the
// collectors, and a resend, which the store holds once, counts once.
type growth struct {
	startedAt   time.Time
	hasBaseline bool
	highest     map[minuteOfKind]int // a replica that lags may answer with less
}

type minuteOfKind struct {
	minute int64
	kind   event.Event
}

// count calls grew for each tally from since on that is higher than it has ever been.
func (g *growth) count(tallies []store.Tally, since, now time.Time, grew func(kind *event.Event, more int)) {
	if g.highest == nil {
		g.highest = map[minuteOfKind]int{}
	}
	maps.DeleteFunc(g.highest, func(key minuteOfKind, _ int) bool { return key.minute < since.Unix() })
	for i := range tallies {
		tally := &tallies[i]
		key := minuteOfKind{tally.Start.Unix(), tally.Kind}
		if more := tally.Count - g.highest[key]; more > 0 && !tally.Start.Before(since) {
			// A baseline that comes late, as the store was down, must not swallow the minutes since the start.
			if g.highest[key] = tally.Count; g.hasBaseline || tally.Start.After(g.startedAt) && tally.Start.Before(now) {
				grew(&tally.Kind, more)
			}
		}
	}
	g.hasBaseline = true
}
