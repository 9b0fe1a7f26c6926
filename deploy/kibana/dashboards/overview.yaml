dashboards:
  - id: authlog-overview
    name: "[authlog] Overview"
    description: How much is happening, what fails, and for whom.
    time_range: {from: now-7d}
    controls:
      - {type: options, label: Status, data_view: authlog-events, field: event.outcome}
      - {type: options, label: Category, data_view: authlog-events, field: authlog.category}
      - {type: options, label: Channel, data_view: authlog-events, field: authlog.channel}
      - {type: options, label: Target user, data_view: authlog-events, field: authlog.target_user}
    panels:
      - title: Dashboards
        hide_title: true
        size: {w: 48, h: 2}
        links:
          items:
            - {label: Overview, dashboard: authlog-overview, with_filters: false}
            - {label: Rate limits, dashboard: authlog-rate-limits, with_filters: false}
            - {label: Integration errors, dashboard: authlog-integration-errors, with_filters: false}

      - title: Events
        hide_title: true
        size: {w: 16, h: 5}
        lens:
          type: metric
          data_view: authlog-events
          primary: {aggregation: count, label: Events, exclude_zeros: false}

      - title: Failed events
        hide_title: true
        size: {w: 16, h: 5}
        lens:
          type: metric
          data_view: authlog-events
          filters: [&failed {field: event.outcome, equals: failure}]
          primary: {aggregation: count, label: Failed events, exclude_zeros: false}

      - title: Users
        hide_title: true
        size: {w: 16, h: 5}
        lens:
          type: metric
          data_view: authlog-events
          primary: {aggregation: unique_count, field: authlog.target_user, label: Users, exclude_zeros: false}

      - title: Events over time
        size: {w: 32, h: 12}
        lens:
          type: bar
          data_view: authlog-events
          dimension: {type: date_histogram, field: "@timestamp", label: Date}
          breakdown: {type: values, field: event.outcome, label: Status, size: 2}
          metrics: [&events {aggregation: count, label: Events}]
          color:
            assignments:
              - {value: success, color: "#54B399"}
              - {value: failure, color: "#CC5642"}

      - title: Authentication events by channel
        size: {w: 16, h: 12}
        lens:
          type: pie
          data_view: authlog-events
          filters: [{field: authlog.category, equals: authentication}]
          breakdowns: [{type: values, field: authlog.channel, label: Channel, size: 10}]
          metrics: [*events]

      - title: What fails
        size: {w: 24, h: 14}
        lens:
          type: datatable
          data_view: authlog-events
          filters: [*failed]
          breakdowns: [{type: values, field: event.action, label: Name, size: 10}]
          metrics:
            - &failures {aggregation: count, label: Failed events}
            - {aggregation: unique_count, field: authlog.target_user, label: Users}

      - title: Users with the most failures
        size: {w: 24, h: 14}
        lens:
          type: datatable
          data_view: authlog-events
          filters: [*failed]
          breakdowns: [{type: values, field: authlog.target_user, label: Target user, size: 10}]
          metrics: [*failures]

      - title: Newest events
        size: {w: 48, h: 18}
        search: {saved_search_id: authlog-table}
