package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"sync"
	"time"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

// Reader implements store.Reader. It opens the file when it is there, and follows it when it is replaced.
type Reader struct {
	path string
	mu   sync.Mutex
	db   *database
}

// NewReader returns a reader of a store that need not exist yet.
func NewReader(path string) *Reader { return &Reader{path: path} }

func (r *Reader) database() (*database, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.db.isCurrent() {
		return r.db, nil
	}
	if r.db != nil {
		_ = r.db.Close()
	}
	var err error
	if r.db, err = openDatabase(r.path, url.Values{"mode": {"ro"}}); errors.Is(err, os.ErrNotExist) {
		err = store.ErrNotCreated
	}
	return r.db, err
}

func (r *Reader) open(ctx context.Context, query store.Query) (_ *snapshot, err error) {
	s := &snapshot{reader: r, query: query, kinds: kindsByID{}}
	db, err := r.database()
	if err != nil {
		return nil, r.explain(err)
	}
	if s.tx, err = db.BeginTx(ctx, &sql.TxOptions{ReadOnly: true}); err != nil {
		return nil, r.explain(err)
	}
	if err = checkFormat(ctx, s.tx); err == nil {
		s.extent, err = readExtent(ctx, s.tx)
	}
	if err == nil && query.Text != "" {
		s.text, err = findText(ctx, s.tx, s.extent, query)
	}
	if err != nil {
		_ = s.Close()
		return nil, r.explain(err)
	}
	return s, nil
}

func (r *Reader) explain(err error) error {
	if errors.Is(err, store.ErrNotCreated) {
		return fmt.Errorf("%w: start the collector, and it will make %s", err, r.path)
	} else if err != nil {
		return fmt.Errorf("read %s: %w", r.path, err)
	}
	return nil
}

// Snapshot implements store.Reader. The snapshot ends with ctx.
func (r *Reader) Snapshot(ctx context.Context, query store.Query) (store.Snapshot, error) {
	s, err := r.open(ctx, query)
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Search implements store.Reader.
func (r *Reader) Search(ctx context.Context, query store.Query, page store.Page) (store.Result, error) {
	s, err := r.open(ctx, query)
	if err != nil {
		return store.Result{}, err
	}
	defer s.Close()
	return s.Search(ctx, page)
}

// Tally implements store.Reader.
func (r *Reader) Tally(ctx context.Context, query store.Query, interval time.Duration, by ...event.Field) ([]store.Tally, error) {
	s, err := r.open(ctx, query)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	tallies, err := s.tally(ctx, interval.Milliseconds(), by)
	return tallies, r.explain(err)
}

// Check implements store.Reader.
func (r *Reader) Check(ctx context.Context) error {
	s, err := r.open(ctx, store.Query{})
	if err != nil {
		return err
	}
	return s.Close()
}

// Close implements store.Reader.
func (r *Reader) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.db == nil {
		return nil
	}
	return r.db.Close()
}
