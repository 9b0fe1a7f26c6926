package metrics

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

const limitLasts = 24 * time.Hour

// Limit is a user who is rate-limited on a channel.
type Limit struct {
	User    event.User
	Channel string
	Last    time.Time // of the newest rate-limit event
}

// Limits follows who is rate-limited. It keeps only newest times, so reading an event twice changes nothing.
type Limits struct {
	channelOf map[string]string // for each name of a rate-limit event
	names     []string          // those, and the reset's
	read      map[int64]int     // how many such events each minute had when it was last read

	mu     sync.Mutex
	limits map[userOnChannel]Limit
	resets map[userOnChannel]time.Time
}

// userOnChannel has the user's ID, or else the username. A reset of all channels has the channel unknown.
type userOnChannel struct {
	user    event.User
	channel string
}

func keyOf(user event.User, channel string) userOnChannel {
	if user.ID != "" {
		user.Username = ""
	}
	return userOnChannel{user, channel}
}

func newLimits(catalog *event.Catalog) *Limits {
	l := &Limits{channelOf: map[string]string{}, limits: map[userOnChannel]Limit{}, resets: map[userOnChannel]time.Time{}}
	for _, entry := range catalog.Entries {
		if entry.Step == event.StepRateLimited || event.IsRateLimit(entry.Name) {
			l.channelOf[entry.Name] = entry.ImpliedChannel()
		}
	}
	l.names = append(slices.Sorted(maps.Keys(l.channelOf)), event.NameRateLimitReset)
	return l
}

// update reads the minutes whose number of events has changed, and returns the counts by minute and name.
func (l *Limits) update(ctx context.Context, reader store.Reader, now time.Time) ([]store.Tally, error) {
	since := now.Add(-limitLasts)
	query := store.Query{From: since.Truncate(time.Minute), To: store.Latest(now), Match: map[event.Field][]string{event.FieldName: l.names}}
	tallies, err := reader.Tally(ctx, query, time.Minute, event.FieldName)
	if err != nil {
		return nil, err
	}
	counts := map[int64]int{}
	for i := range tallies {
		counts[tallies[i].Start.Unix()] += tallies[i].Count
	}
	changed := slices.DeleteFunc(slices.Collect(maps.Keys(counts)), func(minute int64) bool { return counts[minute] == l.read[minute] })
	if len(changed) > 0 {
		query.From, query.To = time.Unix(slices.Min(changed), 0), time.Unix(slices.Max(changed), 0).Add(time.Minute-time.Millisecond)
		if err := store.WalkAll(ctx, reader, query, l.note); err != nil {
			return nil, err
		}
	}
	l.read = counts

	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.limits, func(_ userOnChannel, limit Limit) bool { return limit.Last.Before(since) })
	maps.DeleteFunc(l.resets, func(_ userOnChannel, at time.Time) bool { return at.Before(since) })
	return tallies, nil
}

func (l *Limits) note(e *event.Event) {
	if e.User == (event.User{}) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if channel, isLimit := l.channelOf[e.Name]; isLimit {
		key := keyOf(e.User, channel)
		limit := l.limits[key]
		limit.User, limit.Channel = event.User{ID: e.User.ID, Username: cmp.Or(limit.User.Username, e.User.Username)}, channel
		if e.Time.After(limit.Last) {
			limit.Last = e.Time
		}
		l.limits[key] = limit
	} else if e.Status == event.Succeeded {
		// Also under anyID, for a limit that knew the user only by name.
		for _, key := range []userOnChannel{keyOf(e.User, e.Channel), {event.User{ID: anyID, Username: e.User.Username}, e.Channel}} {
			if e.Time.After(l.resets[key]) {
				l.resets[key] = e.Time
			}
		}
	}
}

// anyID stands for the ID in the key under which a reset is found by its username. No stored text is invalid UTF-8.
const anyID = "\xff"

// isReset matches by ID where both events have one, and otherwise by username.
func (l *Limits) isReset(limit Limit) bool {
	users := []event.User{{ID: limit.User.ID}, {Username: limit.User.Username}}
	if limit.User.ID == "" {
		users[0] = event.User{ID: anyID, Username: limit.User.Username}
	}
	for _, user := range users {
		for _, channel := range []string{limit.Channel, event.Unknown} {
			if !l.resets[userOnChannel{user, channel}].Before(limit.Last) {
				return true
			}
		}
	}
	return false
}

func (l *Limits) each(now time.Time, visit func(Limit)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, limit := range l.limits {
		if now.Sub(limit.Last) <= limitLasts && !l.isReset(limit) {
			visit(limit)
		}
	}
}

// Current lists the users who were limited in the last 24 hours and not reset since, the latest first.
func (l *Limits) Current() (limits []Limit) {
	l.each(time.Now(), func(limit Limit) { limits = append(limits, limit) })
	slices.SortFunc(limits, func(a, b Limit) int {
		return cmp.Or(b.Last.Compare(a.Last), cmp.Compare(a.User.Label(), b.User.Label()), cmp.Compare(a.Channel, b.Channel))
	})
	return limits
}
