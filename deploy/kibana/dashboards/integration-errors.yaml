dashboards:
  - id: authlog-integration-errors
    name: "[authlog] Integration errors"
    description: Which callers send bad requests, since when, and what is wrong with them.
    time_range: {from: now-7d}
    filters:
      - exists: authlog.integration_error
    controls:
      - {type: options, label: Cause, data_view: authlog-events, field: authlog.integration_error}
      - {type: options, label: Channel, data_view: authlog-events, field: authlog.channel}
    panels:
      - title: Dashboards
        hide_title: true
        size: {w: 48, h: 2}
        links:
          items:
            - {label: Overview, dashboard: authlog-overview, with_filters: false}
            - {label: Rate limits, dashboard: authlog-rate-limits, with_filters: false}
            - {label: Integration errors, dashboard: authlog-integration-errors, with_filters: false}

      - title: Integration errors
        hide_title: true
        size: {w: 24, h: 5}
        lens:
          type: metric
          data_view: authlog-events
          primary: {aggregation: count, label: Integration errors, exclude_zeros: false}

      - title: Callers
        hide_title: true
        size: {w: 24, h: 5}
        lens:
          type: metric
          data_view: authlog-events
          primary: {aggregation: unique_count, field: user.id, label: Callers, exclude_zeros: false}

      - title: Errors over time
        size: {w: 48, h: 12}
        lens:
          type: bar
          data_view: authlog-events
          dimension: {type: date_histogram, field: "@timestamp", label: Date}
          breakdown: &cause {type: values, field: authlog.integration_error, label: Cause, size: 10}
          metrics: [&errors {aggregation: count, label: Errors}]

      - title: Causes
        size: {w: 24, h: 14}
        lens:
          type: datatable
          data_view: authlog-events
          breakdowns:
            - *cause
            - {type: values, field: authlog.channel, label: Channel, size: 10}
          metrics: [*errors]

      - title: Callers with the most errors
        size: {w: 24, h: 14}
        lens:
          type: datatable
          data_view: authlog-events
          breakdowns:
            - {type: values, field: user.id, label: Caller, size: 10, include_missing_values: true}
            - {type: values, field: user_agent.original, label: User agent, size: 5, include_missing_values: true}
          metrics: [*errors]

      - title: Newest integration errors
        size: {w: 48, h: 18}
        search: {saved_search_id: authlog-table}
