// Package sqlite is the embedded store: one file that a collector writes while agents read it.
package sqlite

import (
	"context"
	"database/sql"
	_ "embed"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	_ "modernc.org/sqlite" // the driver

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

const (
	// FileName is the store's name in the data folder.
	FileName = "authlog.db"

	formatVersion = 1
	applicationID = 0x616c6f67 // "alog"
)

//go:embed schema.sql
var schema string

// columns names each field in the kinds table, if it is one of store.KindFields, or else in events.
var columns = [event.FieldCount]string{
	event.FieldID:               "event_id",
	event.FieldName:             "name",
	event.FieldDescription:      "description",
	event.FieldSummary:          "summary",
	event.FieldCategory:         "category",
	event.FieldStatus:           "status",
	event.FieldChannel:          "channel",
	event.FieldTransactionID:    "transaction_id",
	event.FieldActorType:        "actor_type",
	event.FieldActorID:          "actor_id",
	event.FieldActorName:        "actor_name",
	event.FieldActorIP:          "actor_ip",
	event.FieldActorUserAgent:   "actor_user_agent",
	event.FieldTargetUser:       "target_user",
	event.FieldUserID:           "user_id",
	event.FieldUsername:         "username",
	event.FieldReason:           "reason",
	event.FieldIntegrationError: "integration_error",
	event.FieldReportedName:     "reported_name",
}

// rowFields are the fields in the events table.
var rowFields = func() (fields []event.Field) {
	for f := range event.FieldCount {
		if !isKindField(f) {
			fields = append(fields, f)
		}
	}
	return fields
}()

func columnList(fields []event.Field) string {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = columns[f]
	}
	return strings.Join(names, ", ")
}

func placeholders(n int) string { return strings.TrimSuffix(strings.Repeat("?,", n), ",") }

// database is an open file, and notices when its path no longer leads to it.
type database struct {
	*sql.DB
	path string
	file os.FileInfo
}

func openDatabase(path string, options url.Values) (*database, error) {
	file, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	options["_pragma"] = append([]string{"busy_timeout(5000)"}, options["_pragma"]...)
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/"), RawQuery: options.Encode()}
	db, err := sql.Open("sqlite", address.String())
	return &database{db, path, file}, err
}

// isCurrent is false once the file has been deleted or replaced. It is safe on nil.
func (d *database) isCurrent() bool {
	if d == nil {
		return false
	}
	file, err := os.Stat(d.path)
	return err == nil && os.SameFile(file, d.file)
}

// checkFormat returns store.ErrNotCreated for a file without tables.
func checkFormat(ctx context.Context, tx *sql.Tx) error {
	var application, version, tables int
	err := tx.QueryRowContext(ctx, `SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`).Scan(&application, &version, &tables)
	switch {
	case err != nil:
		return err
	case tables == 0:
		return store.ErrNotCreated
	case version > formatVersion:
		return fmt.Errorf("the file has format version %d, and this release knows %d: upgrade authlog", version, formatVersion)
	case application != applicationID:
		return fmt.Errorf("the file is some other program's database (application ID %#x)", application)
	}
	return nil
}

// readEvents runs a query on events, from after its FROM clause, and returns the rows with their IDs.
func readEvents(ctx context.Context, tx *sql.Tx, kinds kindsByID, rest string, args ...any) ([]event.Event, []int64, error) {
	rows, err := tx.QueryContext(ctx, "SELECT id, time, kind, details, "+columnList(rowFields)+" FROM events "+rest, args...)
	if err != nil {
		return nil, nil, err
	}
	defer rows.Close()
	var (
		row                event.Event
		id, millis, kindID int64
		events             []event.Event
		ids, kindIDs       []int64
	)
	targets := []any{&id, &millis, &kindID, &row.Details}
	for _, f := range rowFields {
		targets = append(targets, row.Text(f))
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, nil, err
		}
		row.Time = time.UnixMilli(millis).UTC()
		events, ids, kindIDs = append(events, row), append(ids, id), append(kindIDs, kindID)
	}
	if err := rows.Err(); err != nil {
		return nil, nil, err
	}
	for i := range events {
		k, err := kinds.get(ctx, tx, kindIDs[i])
		if err != nil {
			return nil, nil, err
		}
		k.applyTo(&events[i])
	}
	return events, ids, nil
}
