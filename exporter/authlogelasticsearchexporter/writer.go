package authlogelasticsearchexporter

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/otel-authlog/authlog/exporter/authlogelasticsearchexporter/internal/metadata"
	"github.com/otel-authlog/authlog/internal/deadletter"
	"github.com/otel-authlog/authlog/internal/delivery"
	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/outcome"
	"github.com/otel-authlog/authlog/internal/store/elasticsearch"
)

// shutdownGrace is how long a write under way may hold up a shutdown. What it leaves undone stays queued.
const shutdownGrace = 3 * time.Second

// writer makes one attempt at a time to write a batch. The helper repeats it with what is left.
type writer struct {
	config      *Config
	logger      *zap.Logger
	deadLetters deadletter.Box
	batches     sync.Pool

	stored, duplicate, deadLettered, expired outcome.Counter
	failedAttempts                           metric.Int64Counter

	client  *elasticsearch.Client
	setup   *setupGuard
	alive   context.Context // ends every request at shutdown
	abandon context.CancelFunc
	early   sync.WaitGroup
}

func newWriter(ctx context.Context, config *Config, settings component.TelemetrySettings) (*writer, error) {
	telemetry, err := metadata.NewTelemetryBuilder(settings)
	if err != nil {
		return nil, err
	}
	counter := func(name string) outcome.Counter {
		return outcome.NewCounter(ctx, telemetry.ExporterAuthlogEvents, name)
	}
	w := &writer{
		config: config, logger: settings.Logger,
		deadLetters: deadletter.Box{Directory: config.DeadLetterDirectory},
		batches:     sync.Pool{New: func() any { return new(elasticsearch.Batch) }},
		stored:      counter("stored"), duplicate: counter("duplicate"), deadLettered: counter("dead_lettered"), expired: counter("expired"),
		failedAttempts: telemetry.ExporterAuthlogFailedAttempts,
	}
	for _, reason := range []string{"unreachable", "unauthorized", "forbidden", "throttled", "server_error", "other"} {
		w.failedAttempts.Add(ctx, 0, metric.WithAttributes(attribute.String("reason", reason)))
	}
	w.alive, w.abandon = context.WithCancel(context.Background())
	return w, nil
}

// start does not wait for the cluster, which may be down.
func (w *writer) start(ctx context.Context, _ component.Host) (err error) {
	connection := w.config.connection()
	if connection.TLS, err = w.config.TLS.LoadTLSConfig(ctx); err != nil {
		return err
	}
	if w.client, err = elasticsearch.NewClient(connection); err != nil {
		return err
	}
	w.setup = &setupGuard{client: w.client, layout: w.config.layout(), mayCreate: w.config.Setup, logger: w.logger}
	w.early.Go(func() { w.setup.untilReady(w.alive, w.config.Timeout) })
	return nil
}

func (w *writer) hurry() { time.AfterFunc(shutdownGrace, w.abandon) }

func (w *writer) shutdown(context.Context) error {
	w.abandon()
	w.early.Wait()
	if w.client == nil {
		return nil
	}
	return w.client.Close()
}

// push never returns a permanent error: the helper would drop the events.
func (w *writer) push(ctx context.Context, logs plog.Logs) error {
	if logs.LogRecordCount() == 0 {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(w.alive, cancel)()
	if err := w.setup.ensure(ctx); err != nil {
		return w.failed(ctx, err)
	}

	records, items := w.write(ctx, logs)
	var counts [elasticsearch.Rejected + 1]int
	for _, item := range items {
		counts[item.Outcome]++
	}
	w.stored.Add(ctx, counts[elasticsearch.Stored])
	w.duplicate.Add(ctx, counts[elasticsearch.Duplicate])
	w.deadLettered.Add(ctx, counts[elasticsearch.Rejected])
	if counts[elasticsearch.Retry] > 0 {
		return w.failed(ctx, leftToRetry(records, items))
	}
	return nil
}

// write returns the records that have not expired, and what became of each. It encodes one request's worth at a time.
func (w *writer) write(ctx context.Context, logs plog.Logs) (records []plog.LogRecord, items []elasticsearch.Item) {
	batch := w.batches.Get().(*elasticsearch.Batch)
	defer w.batches.Put(batch)
	batch.Reset()
	send := func() {
		sent := w.client.Write(ctx, batch)
		w.setAside(batch, sent)
		items = append(items, sent...)
	}
	records = make([]plog.LogRecord, 0, logs.LogRecordCount())
	w.expired.Add(ctx, delivery.Events(logs, w.config.RetentionDays, func(record plog.LogRecord, d *event.Decoder) {
		if batch.IsFull() {
			send()
			batch.Reset()
		}
		batch.Add(w.config.IndexPrefix, &d.Event, &d.Details)
		records = append(records, record)
	}))
	send()
	return records, items
}

// setAside writes the rejected events to the dead letters. If it cannot, they are to be tried again.
func (w *writer) setAside(batch *elasticsearch.Batch, items []elasticsearch.Item) {
	var letters []deadletter.Letter
	var err error
	for i, item := range items {
		if item.Outcome == elasticsearch.Rejected {
			e, readErr := batch.Event(i)
			letters, err = append(letters, deadletter.Letter{Event: e, Reason: item.Err.Error()}), errors.Join(err, readErr)
		}
	}
	if len(letters) == 0 {
		return
	}
	if err == nil {
		var path string
		if path, err = w.deadLetters.Put(letters); err == nil {
			w.logger.Error("Elasticsearch refused events for good; replay them with `authlog import` once the cause is mended",
				zap.Int("events", len(letters)), zap.String("file", path), zap.String("first_reason", letters[0].Reason))
			return
		}
	}
	for i := range items {
		if items[i].Outcome == elasticsearch.Rejected {
			items[i] = elasticsearch.Item{Outcome: elasticsearch.Retry, Err: err}
		}
	}
}

// leftToRetry returns an error that makes the helper send only these records again, so that none is counted twice.
func leftToRetry(records []plog.LogRecord, items []elasticsearch.Item) error {
	left := plog.NewLogs()
	leftRecords := left.ResourceLogs().AppendEmpty().ScopeLogs().AppendEmpty().LogRecords()
	for i, item := range items {
		if item.Outcome == elasticsearch.Retry {
			records[i].CopyTo(leftRecords.AppendEmpty())
		}
	}
	first := slices.IndexFunc(items, func(item elasticsearch.Item) bool { return item.Outcome == elasticsearch.Retry })
	return consumererror.NewLogs(fmt.Errorf("%d of %d events are held: %w", leftRecords.Len(), len(items), items[first].Err), left)
}

func (w *writer) failed(ctx context.Context, err error) error {
	reason := "other"
	switch status := elasticsearch.StatusOf(err); {
	case status == http.StatusUnauthorized:
		reason = "unauthorized"
	case status == http.StatusForbidden:
		reason = "forbidden"
	case status == http.StatusTooManyRequests:
		reason = "throttled"
	case status >= http.StatusInternalServerError:
		reason = "server_error"
	case errors.Is(err, elasticsearch.ErrNoAnswer):
		reason = "unreachable"
	}
	w.failedAttempts.Add(ctx, 1, metric.WithAttributes(attribute.String("reason", reason)))
	return err
}
