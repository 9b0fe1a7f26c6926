package authlogprocessor

import (
	"context"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/processor"
	"go.opentelemetry.io/collector/processor/processorhelper"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/outcome"
	"github.com/otel-authlog/authlog/processor/authlogprocessor/internal/metadata"
)

// NewFactory returns the factory of the authlog processor.
func NewFactory() processor.Factory {
	return processor.NewFactory(metadata.Type, defaultConfig, processor.WithLogs(createLogs, metadata.LogsStability))
}

func defaultConfig() component.Config { return &Config{Unreadable: keepUnreadable} }

func createLogs(ctx context.Context, set processor.Settings, config component.Config, next consumer.Logs) (processor.Logs, error) {
	cfg := config.(*Config)
	catalog, err := event.LoadCatalog(cfg.Catalog)
	if err != nil {
		return nil, err
	}
	telemetry, err := metadata.NewTelemetryBuilder(set.TelemetrySettings)
	if err != nil {
		return nil, err
	}
	counter := func(name string) outcome.Counter {
		return outcome.NewCounter(ctx, telemetry.ProcessorAuthlogRecords, name)
	}
	p := &logsProcessor{
		classifier:     classifier{catalog: catalog, secrets: event.NewSecrets(cfg.SecretKeys...)},
		dropUnreadable: cfg.Unreadable == dropUnreadable,
		classified:     counter("classified"),
		unreadable:     counter("unreadable"),
		dropped:        counter("dropped"),
	}
	return processorhelper.NewLogs(ctx, set, cfg, next, p.process,
		processorhelper.WithCapabilities(consumer.Capabilities{MutatesData: true}))
}
