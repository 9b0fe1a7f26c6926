// Package store is the contract between the agent and the stores. Each subpackage holds one store's
// schema, writer and reader, and contract_test.go is the suite that both must pass.
package store

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/otel-authlog/authlog/internal/event"
)

// ErrNotCreated means that no collector has made the store yet, so it is known to hold no event.
var ErrNotCreated = errors.New("the store is not created yet")

// Reader reads a log. An answer is whole or an error, never a part. It is safe for concurrent use.
type Reader interface {
	// Search returns one page of the matches, newest first.
	Search(ctx context.Context, query Query, page Page) (Result, error)
	// Snapshot fixes the matches as they are now, for reading in many pages.
	Snapshot(ctx context.Context, query Query) (Snapshot, error)
	// Tally counts the matches by interval and by some of KindFields. Intervals start at multiples of their
	// length since 1970. The order is undefined, and no count is 0.
	Tally(ctx context.Context, query Query, interval time.Duration, by ...event.Field) ([]Tally, error)
	// Check returns why the whole log cannot be read now, or nil.
	Check(ctx context.Context) error
	Close() error
}

// Snapshot is the matches of a query at one moment. It is not safe for concurrent use.
type Snapshot interface {
	Search(ctx context.Context, page Page) (Result, error)
	Close() error
}

// Query selects the events that meet all of its conditions.
type Query struct {
	From, To time.Time // both inclusive, both required
	// Text must occur in one of the event's Texts, or begin its ID or transaction ID, in any letter case.
	Text string
	// Match holds the allowed values of some of MatchFields. No value is empty.
	Match map[event.Field][]string
	// InTransaction selects events that have a transaction ID.
	InTransaction bool
}

// The fields that a Query can match exactly: those with few values, and those that name one thing.
var (
	KindFields = []event.Field{
		event.FieldName, event.FieldCategory, event.FieldStatus, event.FieldChannel, event.FieldActorType, event.FieldIntegrationError,
	}
	KeyFields = []event.Field{
		event.FieldID, event.FieldTransactionID, event.FieldUserID, event.FieldUsername, event.FieldActorID, event.FieldActorIP,
	}
	MatchFields = slices.Concat(KindFields, KeyFields)
)

// Page says which part of the matches to return.
type Page struct {
	After *Position // only older events; nil starts at the newest
	Limit int
	// CountUpTo asks for the number of matches, counted no further than this. It needs After to be nil.
	CountUpTo int
}

// Result is a page of events.
type Result struct {
	Events []event.Event
	Count  int
}

// Tally is the number of events of one kind in one interval.
type Tally struct {
	Start time.Time
	Kind  event.Event // only the fields that were asked for are set
	Count int
}

// Position is an event's place in the one order that all stores share.
type Position struct {
	Millis int64 `json:"t"`
	Rank   int64 `json:"r"`
}

// PositionOf returns an event's position.
func PositionOf(e *event.Event) Position { return Position{e.Time.UnixMilli(), e.Identity().Rank()} }

// Compare is negative if p is older than other.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.Millis, other.Millis), cmp.Compare(p.Rank, other.Rank))
}

const walkPage = 1000

// Walk visits the newest limit matches that search pages through, or all of them if limit is 0.
func Walk(ctx context.Context, search func(context.Context, Page) (Result, error), limit int, visit func(*event.Event) error) error {
	page := Page{Limit: walkPage}
	for visited := 0; limit == 0 || visited < limit; visited += page.Limit {
		if limit > 0 {
			page.Limit = min(walkPage, limit-visited)
		}
		result, err := search(ctx, page)
		if err != nil {
			return err
		}
		for i := range result.Events {
			if err := visit(&result.Events[i]); err != nil {
				return err
			}
		}
		if len(result.Events) < page.Limit {
			break
		}
		page.After = new(PositionOf(&result.Events[page.Limit-1]))
	}
	return nil
}

// WalkAll visits every match of a query, newest first. Events that arrive meanwhile may or may not be visited.
func WalkAll(ctx context.Context, reader Reader, query Query, visit func(*event.Event)) error {
	search := func(ctx context.Context, page Page) (Result, error) { return reader.Search(ctx, query, page) }
	return Walk(ctx, search, 0, func(e *event.Event) error {
		visit(e)
		return nil
	})
}
