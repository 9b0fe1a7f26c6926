package operation

import (
	"context"
	"slices"
	"time"

	"github.com/otel-authlog/authlog/agent/internal/search"
	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

// A page scans at most maxRounds batches of at most maxBatch events, however large the log is.
const (
	maxRounds = 5
	maxBatch  = 1000
)

// Page is one page of a listing, in the API's form.
type Page struct {
	Operations []*Operation `json:"operations"`
	NextCursor string       `json:"nextCursor,omitempty"`
}

// List returns the page that a query string asks for, newest start first.
//
// It scans events from the newest, and lists an operation when the scan reaches its start. A scan of one user's
// events may never see the start, as a passkey sign-in learns its user only at the end; such an operation is
// deferred, in the cursor if need be, until the scan has passed its start.
func (f Finder) List(ctx context.Context, rawQuery string) (Page, error) {
	p := search.ParseParameters(rawQuery, "kind", "outcome", "channel", "userId", "username",
		search.FromDate, search.ToDate, search.Timespan, search.Limit, search.Cursor)
	window := p.Query(f.Events.Catalog, time.Now())
	l := &listing{
		finder: f, limit: p.Limit(), place: p.Place(&window), listed: []*Operation{}, deferred: map[store.Position]*Operation{},
		kinds: p.Several("kind", event.OperationKinds), outcomes: p.Several("outcome", Outcomes), channels: window.Match[event.FieldChannel],
	}
	if p.Err != nil {
		return Page{}, p.Err
	}
	delete(window.Match, event.FieldChannel)
	l.scan = store.Query{From: window.From, To: window.To, Match: window.Match, InTransaction: true}
	if len(l.scan.Match) > 0 {
		l.scan.To = store.Latest(time.Now()) // the user may be named after the window, by an operation that starts in it
	}
	more, err := l.fill(ctx)
	if err != nil {
		return Page{}, err
	}
	page := Page{Operations: l.listed}
	if more {
		page.NextCursor = l.place.Cursor()
	}
	return page, nil
}

type listing struct {
	finder                    Finder
	scan                      store.Query
	kinds, outcomes, channels []string
	limit                     int
	place                     search.Place

	listed   []*Operation
	deferred map[store.Position]*Operation // those of place.Deferred that this page has built
}

func (l *listing) isFull() bool { return len(l.listed) == l.limit }

// fill reports whether more operations may follow.
func (l *listing) fill(ctx context.Context) (more bool, err error) {
	batch := min(4*l.limit+20, maxBatch)
	for round := 0; round < maxRounds && !l.isFull(); round, batch = round+1, min(4*batch, maxBatch) {
		scanned, err := l.finder.Events.Reader.Search(ctx, l.scan, store.Page{After: l.place.After, Limit: batch})
		if err != nil {
			return false, err
		}
		builders, err := l.finder.gather(ctx, scanned.Events, l.scan.Match)
		if err != nil {
			return false, err
		}
		for i := range scanned.Events {
			e := &scanned.Events[i]
			if overflows, err := l.pass(ctx, store.PositionOf(e), builders[e.TransactionID]); overflows || err != nil {
				return true, err
			}
		}
		if len(scanned.Events) < batch {
			return l.listDeferred(ctx, store.Position{})
		}
	}
	return true, nil
}

// pass moves the scan past one event, unless that would put more on the page than fits.
func (l *listing) pass(ctx context.Context, at store.Position, b *builder) (overflows bool, err error) {
	if overflows, err := l.listDeferred(ctx, at); overflows || err != nil {
		return overflows, err
	}
	if b.anchor == at {
		switch o := l.finder.build(b); {
		case !l.wants(o):
		case o.start != at && len(l.place.Deferred) < search.MaxDeferred: // past that, out of order rather than lost
			l.deferred[o.start] = o
			l.place.Deferred = append(l.place.Deferred, o.start)
			slices.SortFunc(l.place.Deferred, func(x, y store.Position) int { return y.Compare(x) })
		case l.isFull():
			return true, nil
		default:
			l.listed = append(l.listed, o)
		}
	}
	l.place.After = &at
	return false, nil
}

// listDeferred lists the deferred operations that start after a position.
func (l *listing) listDeferred(ctx context.Context, after store.Position) (overflows bool, err error) {
	for ; len(l.place.Deferred) > 0 && l.place.Deferred[0].Compare(after) > 0; l.place.Deferred = l.place.Deferred[1:] {
		if l.isFull() {
			return true, nil
		}
		o := l.deferred[l.place.Deferred[0]]
		if o == nil {
			if o, err = l.startingAt(ctx, l.place.Deferred[0]); err != nil {
				return false, err
			}
		}
		if l.wants(o) {
			l.listed = append(l.listed, o)
		}
	}
	return false, nil
}

func (l *listing) startingAt(ctx context.Context, start store.Position) (*Operation, error) {
	e, err := l.finder.Events.At(ctx, start)
	if e == nil || e.TransactionID == "" {
		return nil, err
	}
	return l.finder.Find(ctx, e.TransactionID)
}

func (l *listing) wants(o *Operation) bool {
	allows := func(values []string, value string) bool { return len(values) == 0 || slices.Contains(values, value) }
	return o != nil && l.place.From <= o.start.Millis && o.start.Millis <= l.place.To &&
		allows(l.kinds, o.Kind) && allows(l.outcomes, o.Outcome) && allows(l.channels, o.Channel)
}
