package sqlite

import (
	"hash/crc32"

	"github.com/otel-authlog/authlog/internal/event"
)

// lookup is an index on a field whose values come in random order. It holds a key in place of the text: a checksum,
// which keeps the index small, behind the number of a part of the log. A commit then writes to the few pages of the
// newest part, however large the log is, and a query looks into each part. Files hold these keys, so the recipe is fixed.
type lookup struct {
	field  event.Field
	column string
	part   func(id, millis int64) int64
	// byTime is set if parts follow event time, so that the order of one text's keys is that of its events.
	byTime bool
}

// lookups are in order of how few events one value has.
var lookups = []lookup{
	{event.FieldID, "event_id_key", func(id, _ int64) int64 { return id >> 13 }, false},
	// One part: a page of operations looks up hundreds of transactions, each across all time.
	{event.FieldTransactionID, "transaction_key", func(_, _ int64) int64 { return 0 }, true},
	{event.FieldUserID, "user_id_key", dayOf, true},
	{event.FieldUsername, "username_key", dayOf, true},
}

func dayOf(_, millis int64) int64 { return millis / (24 * 60 * 60 * 1000) }

func keyOf(part int64, text string) int64 { return part<<32 | int64(crc32.ChecksumIEEE([]byte(text))) }
