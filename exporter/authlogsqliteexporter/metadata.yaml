display_name: authlog SQLite Exporter
type: authlog_sqlite
github_project: otel-authlog/authlog

sending_queue:
  support: omitted
  rationale: It commits to its file before it answers, which is all that a queue on disk would do.

status:
  disable_codecov_badge: true
  class: exporter
  stability:
    beta: [logs]

tests:
  # The generated lifecycle test would write to the default path; exporter_test.go covers it in a temporary folder.
  skip_lifecycle: true

attributes:
  outcome:
    description: What became of the event. Each event that the exporter took has exactly one.
    type: string
    enum: [stored, duplicate, expired]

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
