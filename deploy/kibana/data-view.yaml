# A saved object. An attribute that Kibana keeps as JSON text is written as such.
type: index-pattern
id: authlog-events
coreMigrationVersion: 8.8.0
typeMigrationVersion: 8.0.0
references: []
attributes:
  name: "[authlog] Events"
  title: authlog-2*
  timeFieldName: "@timestamp"
  allowNoIndex: true # there is none before the first event
  # These serve only the agent's search and paging.
  sourceFilters: '[{"value": "authlog.search.*"}, {"value": "authlog.rank"}]'
  # The headings of the console's table.
  fieldAttrs: >-
    {"@timestamp": {"customLabel": "Date"},
    "authlog.category": {"customLabel": "Category"},
    "message": {"customLabel": "Event"},
    "authlog.channel": {"customLabel": "Channel"},
    "authlog.actor_type": {"customLabel": "Initiated by"},
    "authlog.target_user": {"customLabel": "Target user"}}
