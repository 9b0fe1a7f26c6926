// Package delivery holds what both exporters do before their store sees an event.
package delivery

import (
	"crypto/sha256"
	"errors"
	"time"

	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/plog"

	"github.com/otel-authlog/authlog/internal/event"
)

var errUnclassified = consumererror.NewPermanent(errors.New(
	"a record has not been classified, and may hold secrets: put the authlog processor before this exporter"))

// RequireClassified refuses logs that have bypassed the processor. Call it before anything reaches a disk.
func RequireClassified(logs plog.Logs) error {
	for _, resource := range logs.ResourceLogs().All() {
		for _, scope := range resource.ScopeLogs().All() {
			for _, record := range scope.LogRecords().All() {
				if !event.IsClassified(record) {
					return errUnclassified
				}
			}
		}
	}
	return nil
}

var secrets = event.NewSecrets()

// Events decodes each record that is within the retention and visits it.
// It returns how many it left out.
func Events(logs plog.Logs, retention event.Retention, visit func(plog.LogRecord, *event.Decoder)) (expired int) {
	d := event.BorrowDecoder()
	defer d.Return()
	now := time.Now()
	oldest := retention.Oldest(now)
	for _, resource := range logs.ResourceLogs().All() {
		for _, scope := range resource.ScopeLogs().All() {
			for _, record := range scope.LogRecords().All() {
				// The processor has judged the time, and this clock may have been set back since.
				judgedAt := now
				if at := record.Timestamp().AsTime(); at.After(now) {
					judgedAt = at
				}
				if _, err := d.Record(record, resource.Resource(), secrets, judgedAt); err != nil {
					standIn := event.UnreadableRecord(record, resource.Resource(), err, secrets, judgedAt)
					decodeStandIn(d, &standIn)
				}
				if d.Event.Time.Before(oldest) {
					expired++
				} else {
					visit(record, d)
				}
			}
		}
	}
	return expired
}

// decodeStandIn keeps a record that a later processor has spoilt, as the authlog processor would have.
func decodeStandIn(d *event.Decoder, e *event.Event) {
	e.ID = event.DerivedID(sha256.Sum256([]byte(e.Details)), 0) // the same on each retry
	e.Description, e.Summary, e.Category = e.Name, e.Name, event.NoCategory
	e.Channel, e.Actor.Type, e.TargetUser = event.Unknown, event.Unknown, event.UnknownUser
	_ = d.JSON(string(e.AppendJSON(nil)), e.Time) // a stand-in is always valid
}
