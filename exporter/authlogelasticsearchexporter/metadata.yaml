display_name: authlog Elasticsearch Exporter
type: authlog_elasticsearch
github_project: otel-authlog/authlog

sending_queue:
  support: has_overrides
  rationale: Without a storage extension there is no queue, so that an answer means that Elasticsearch has the events.
  overrides:
    enabled: false
    sizer: bytes
    queue_size: 1073741824
    num_consumers: 4
    batch:
      enabled: true
      sizer: items
      min_size: 250
      flush_timeout: 100ms

status:
  disable_codecov_badge: true
  class: exporter
  stability:
    beta: [logs]

tests:
  # The generated lifecycle test has no cluster; the tests of the built programs cover it with one.
  skip_lifecycle: true

attributes:
  outcome:
    description: What became of the event. Each event that the exporter took has exactly one, once it has left the queue.
    type: string
    enum: [stored, duplicate, dead_lettered, expired]
  reason:
    description: Why the attempt failed.
    type: string
    enum: [unreachable, unauthorized, forbidden, throttled, server_error, other]

telemetry:
  metrics:
    exporter_authlog_events:
      enabled: true
      stability: beta
      description: Events that the exporter is done with.
      unit: "{event}"
      attributes: [outcome]
      sum:
        value_type: int
        monotonic: true
    exporter_authlog_failed_attempts:
      enabled: true
      stability: beta
      description: Attempts to write after which events were held for another try.
      unit: "{attempt}"
      attributes: [reason]
      sum:
        value_type: int
        monotonic: true
