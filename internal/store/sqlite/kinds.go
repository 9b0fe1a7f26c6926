package sqlite

import (
	"context"
	"database/sql"
	"slices"
	"strings"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

// maxCachedKinds bounds both caches, since senders choose names.
const maxCachedKinds = 4096

// kind is a row of the kinds table: the values of store.KindFields.
type kind [6]string

func isKindField(f event.Field) bool { return slices.Contains(store.KindFields, f) }

func kindOf(e *event.Event) (k kind) {
	texts := e.Texts()
	for i, f := range store.KindFields {
		k[i] = *texts[f]
	}
	return k
}

func (k kind) applyTo(e *event.Event) {
	texts := e.Texts()
	for i, f := range store.KindFields {
		*texts[f] = k[i]
	}
}

// kindsByID caches the kinds table for reading. Rows of that table never change.
type kindsByID map[int64]kind

func (c kindsByID) get(ctx context.Context, tx *sql.Tx, id int64) (kind, error) {
	if k, ok := c[id]; ok {
		return k, nil
	}
	var k kind
	err := tx.QueryRowContext(ctx, "SELECT "+columnList(store.KindFields)+" FROM kinds WHERE id = ?", id).
		Scan(&k[0], &k[1], &k[2], &k[3], &k[4], &k[5])
	return k, remember(c, id, k, err)
}

// kindIDs caches the kinds table for writing. Clear it when a transaction fails.
type kindIDs map[kind]int64

func (c kindIDs) getOrAdd(ctx context.Context, tx *sql.Tx, k kind) (int64, error) {
	if id, ok := c[k]; ok {
		return id, nil
	}
	for i := range k {
		k[i] = strings.Clone(k[i]) // or the cache would keep the whole request that a text is part of
	}
	var id int64
	// The update changes nothing; it makes RETURNING answer for a kind that exists.
	err := tx.QueryRowContext(ctx, "INSERT INTO kinds ("+columnList(store.KindFields)+") VALUES ("+placeholders(len(k))+
		") ON CONFLICT DO UPDATE SET name = name RETURNING id", k[0], k[1], k[2], k[3], k[4], k[5]).Scan(&id)
	return id, remember(c, k, id, err)
}

func remember[K comparable, V any](cache map[K]V, key K, value V, err error) error {
	if len(cache) >= maxCachedKinds {
		clear(cache)
	}
	if err == nil {
		cache[key] = value
	}
	return err
}
