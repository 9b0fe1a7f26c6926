package authlogelasticsearchexporter

import (
	"context"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/config/configtls"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/exporter"
	"go.opentelemetry.io/collector/exporter/exporterhelper"
	"go.opentelemetry.io/collector/exporter/exporterhelper/xexporterhelper"
	"go.opentelemetry.io/collector/pdata/plog"

	"github.com/otel-authlog/authlog/exporter/authlogelasticsearchexporter/internal/metadata"
	"github.com/otel-authlog/authlog/internal/delivery"
	"github.com/otel-authlog/authlog/internal/store/elasticsearch"
)

// NewFactory returns the factory of the authlog_elasticsearch exporter.
func NewFactory() exporter.Factory {
	return exporter.NewFactory(metadata.Type, defaultConfig, exporter.WithLogs(createLogs, metadata.LogsStability))
}

func defaultConfig() component.Config {
	retry := configretry.NewDefaultBackOffConfig()
	retry.InitialInterval, retry.MaxInterval, retry.MaxElapsedTime = 200*time.Millisecond, 5*time.Second, 0

	layout := elasticsearch.DefaultLayout
	return &Config{
		TLS:                 configtls.NewDefaultClientConfig(),
		IndexPrefix:         layout.Prefix,
		RetentionDays:       layout.Retention,
		ILM:                 layout.ILM,
		Shards:              layout.Shards,
		Replicas:            layout.Replicas,
		Setup:               true,
		DeadLetterDirectory: "./data/dead-letters",
		Timeout:             time.Minute,
		Queue:               metadata.NewDefaultSendingQueueConfig(),
		Retry:               retry,
	}
}

func createLogs(ctx context.Context, set exporter.Settings, config component.Config) (exporter.Logs, error) {
	cfg := config.(*Config)
	w, err := newWriter(ctx, cfg, set.TelemetrySettings)
	if err != nil {
		return nil, err
	}
	e := &logsExporter{writer: w}
	queue := cfg.Queue
	if q := queue.Get(); q != nil && q.StorageID != nil {
		e.disk = newQueueStorage(*q.StorageID, set.Logger)
	} else if q != nil {
		q.WaitForResult = true // a queue in memory is no place to acknowledge from
	}
	e.Logs, err = xexporterhelper.NewLogsRequest(ctx, set, newRequest, w.push,
		exporterhelper.WithStart(w.start),
		exporterhelper.WithShutdown(w.shutdown),
		exporterhelper.WithTimeout(exporterhelper.TimeoutConfig{Timeout: cfg.Timeout}),
		exporterhelper.WithRetry(cfg.Retry),
		xexporterhelper.WithQueueBatch(queue, xexporterhelper.QueueBatchSettings{Encoding: queueEncoding{set.Logger, &w.deadLetters}}),
		exporterhelper.WithCapabilities(consumer.Capabilities{}))
	return e, err
}

// logsExporter puts our own guards around the helper's queue and retries.
type logsExporter struct {
	exporter.Logs
	writer *writer
	disk   *queueStorage // nil without a queue on disk
}

func (e *logsExporter) Start(ctx context.Context, host component.Host) error {
	if e.disk == nil {
		return e.Logs.Start(ctx, host)
	}
	return e.disk.start(host, func(host component.Host) error { return e.Logs.Start(ctx, host) })
}

func (e *logsExporter) ConsumeLogs(ctx context.Context, logs plog.Logs) error {
	if err := delivery.RequireClassified(logs); err != nil {
		return err
	}
	if e.disk == nil {
		return e.Logs.ConsumeLogs(ctx, logs)
	}
	return e.disk.enqueue(ctx, logs, e.Logs.ConsumeLogs)
}

func (e *logsExporter) Shutdown(ctx context.Context) error {
	e.writer.hurry()
	if e.disk != nil {
		e.disk.stop()
	}
	return e.Logs.Shutdown(ctx)
}
