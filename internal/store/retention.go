package store

import (
	"context"
	"time"

	"github.com/otel-authlog/authlog/internal/event"
)

// WithRetention hides the events that are past the retention but not deleted yet.
func WithRetention(reader Reader, retention event.Retention) Reader {
	return retained{reader, retention}
}

type retained struct {
	Reader
	retention event.Retention
}

func (r retained) narrow(query Query) Query {
	if oldest := r.retention.Oldest(time.Now()); query.From.Before(oldest) {
		query.From = oldest
	}
	return query
}

func (r retained) Search(ctx context.Context, query Query, page Page) (Result, error) {
	return r.Reader.Search(ctx, r.narrow(query), page)
}

func (r retained) Snapshot(ctx context.Context, query Query) (Snapshot, error) {
	return r.Reader.Snapshot(ctx, r.narrow(query))
}

func (r retained) Tally(ctx context.Context, query Query, interval time.Duration, by ...event.Field) ([]Tally, error) {
	return r.Reader.Tally(ctx, r.narrow(query), interval, by...)
}

// Latest is past the time of every event that can be in the log at now. A window that ends there also shows
// the events of a sender whose clock is ahead.
func Latest(now time.Time) time.Time { return now.Add(event.MaxAhead + time.Hour) }
