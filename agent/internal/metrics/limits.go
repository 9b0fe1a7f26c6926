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

// Concerns reports whether the limit is a user's: by ID where both have one, and otherwise by username.
func (l Limit) Concerns(user event.User) bool {
	if l.User.ID != "" && user.ID != "" {
		return l.User.ID == user.ID
	}
	return l.User.Username != "" && l.User.Username == user.Username
}

// Limits follows who is rate-limited. It keeps only newest times, so reading an event twice changes nothing.
type Limits struct {
	channelOf map[string]string // for each name of a rate-limit event
	names     []string          // those, and the reset's
	read      map[int64]int     // how many such events of each minute have been read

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
	l := &Limits{
		channelOf: map[string]string{}, read: map[int64]int{}, limits: map[userOnChannel]Limit{}, resets: map[userOnChannel]time.Time{},
	}
	for _, entry := range catalog.Entries {
		if entry.Step == event.StepRateLimited || event.IsRateLimit(entry.Name) {
			l.channelOf[entry.Name] = entry.ImpliedChannel()
		}
	}
	l.names = append(slices.Sorted(maps.Keys(l.channelOf)), event.NameRateLimitReset)
	return l
}

// query selects the events that can still bear on who is limited.
func (l *Limits) query(now time.Time) store.Query {
	return store.Query{From: now.Add(-limitLasts).Truncate(time.Minute), To: store.Latest(now), Match: map[event.Field][]string{event.FieldName: l.names}}
}

// update takes the query's tallies by minute, and reads each run of minutes that have events not read yet.
// It counts what it reads, so that neither a timeout nor a replica that lags makes it pass over an event.
func (l *Limits) update(ctx context.Context, reader store.Reader, tallies []store.Tally, now time.Time) error {
	counts := map[int64]int{}
	for i := range tallies {
		counts[tallies[i].Start.Unix()] += tallies[i].Count
	}
	maps.DeleteFunc(l.read, func(minute int64, read int) bool { return read != counts[minute] })
	isRead := func(minute int64) bool { return l.read[minute] > 0 }
	for minutes := slices.Sorted(maps.Keys(counts)); len(minutes) > 0; {
		unread := slices.IndexFunc(minutes, isRead)
		if unread < 0 {
			unread = len(minutes)
		}
		if unread > 0 {
			if err := l.readMinutes(ctx, reader, minutes[0], minutes[unread-1], now); err != nil {
				return err
			}
		}
		minutes = minutes[max(unread, 1):]
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.limits, func(_ userOnChannel, limit Limit) bool { return now.Sub(limit.Last) > limitLasts })
	maps.DeleteFunc(l.resets, func(_ userOnChannel, at time.Time) bool { return now.Sub(at) > limitLasts })
	return nil
}

func (l *Limits) readMinutes(ctx context.Context, reader store.Reader, first, last int64, now time.Time) error {
	query := l.query(now)
	query.From, query.To = time.Unix(first, 0), time.Unix(last, 0).Add(time.Minute-time.Millisecond)
	return store.WalkAll(ctx, reader, query, func(e *event.Event) {
		l.note(e)
		l.read[e.Time.Truncate(time.Minute).Unix()]++
	})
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

// isReset matches users as Limit.Concerns does.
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
