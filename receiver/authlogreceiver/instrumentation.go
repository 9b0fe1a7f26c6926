package authlogreceiver

import (
	"context"
	"net/http"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/confighttp"
	"go.opentelemetry.io/collector/config/confighttp/xconfighttp"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
)

// instrumentIfObserved turns off confighttp's HTTP metrics and spans where the collector would drop both, as it
// does by default. Making them takes a tenth of the time of a request with one event.
func instrumentIfObserved(ctx context.Context, telemetry component.TelemetrySettings) confighttp.ToServerOption {
	duration, err := telemetry.MeterProvider.Meter(otelhttp.ScopeName).Int64Histogram("authlog.probe")
	// A span that is not ended is never exported, and only a real tracer gives one an ID.
	_, span := telemetry.TracerProvider.Tracer(otelhttp.ScopeName).Start(ctx, "probe")
	observed := err != nil || duration.Enabled(ctx) || span.SpanContext().IsValid()
	return xconfighttp.WithOtelHTTPOptions(otelhttp.WithFilter(func(*http.Request) bool { return observed }))
}
