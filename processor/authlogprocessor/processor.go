package authlogprocessor

import (
	"context"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/processor/processorhelper"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/outcome"
)

type logsProcessor struct {
	classifier
	dropUnreadable                  bool
	classified, unreadable, dropped outcome.Counter
}

func (p *logsProcessor) process(ctx context.Context, logs plog.Logs) (plog.Logs, error) {
	decoder := event.BorrowDecoder()
	defer decoder.Return()
	now, classified, unreadable := time.Now(), 0, 0
	for _, resource := range logs.ResourceLogs().All() {
		p.secrets.RemoveFromMap(resource.Resource().Attributes())
		for _, scope := range resource.ScopeLogs().All() {
			p.secrets.RemoveFromMap(scope.Scope().Attributes())
			scope.LogRecords().RemoveIf(func(record plog.LogRecord) bool {
				err := p.rewrite(decoder, record, resource.Resource(), now)
				if err == nil {
					classified++
					return false
				}
				if unreadable++; !p.dropUnreadable {
					p.markUnreadable(decoder, record, resource.Resource(), err, now)
				}
				return p.dropUnreadable
			})
		}
	}
	p.classified.Add(ctx, classified)
	if p.dropUnreadable {
		p.dropped.Add(ctx, unreadable)
	} else {
		p.unreadable.Add(ctx, unreadable)
	}
	if logs.LogRecordCount() == 0 {
		return logs, processorhelper.ErrSkipProcessingData
	}
	return logs, nil
}

// rewrite leaves the record untouched if it is no valid event.
func (p *logsProcessor) rewrite(d *event.Decoder, record plog.LogRecord, resource pcommon.Resource, now time.Time) error {
	exact, err := d.Record(record, resource, p.secrets, now)
	if err != nil {
		return err
	}
	old := d.Event
	p.classify(d)
	if exact {
		d.Event.UpdateRecord(record, &old)
	} else {
		d.Event.WriteRecord(record)
	}
	return nil
}

func (p *logsProcessor) markUnreadable(d *event.Decoder, record plog.LogRecord, resource pcommon.Resource, cause error, now time.Time) {
	standIn := event.UnreadableRecord(record, resource, cause, p.secrets, now)
	standIn.WriteRecord(record)
	_ = p.rewrite(d, record, resource, now) // a stand-in is always valid
}
