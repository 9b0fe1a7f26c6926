//go:generate mdatagen metadata.yaml

// Package authlogsqliteexporter stores classified authentication events in an embedded SQLite file.
// It has no queue: it answers once the events are committed.
package authlogsqliteexporter
