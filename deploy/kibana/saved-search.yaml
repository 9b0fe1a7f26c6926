# A saved object. An attribute that Kibana keeps as JSON text is written as such.
type: search
id: authlog-table
coreMigrationVersion: 8.8.0
typeMigrationVersion: 8.0.0
references:
  - {type: index-pattern, id: authlog-events, name: kibanaSavedObjectMeta.searchSourceJSON.index}
attributes:
  title: "[authlog] Events"
  description: All events, newest first, with the columns of the console.
  columns: ["@timestamp", authlog.category, message, authlog.channel, authlog.actor_type, authlog.target_user]
  sort: [["@timestamp", desc]]
  breakdownField: event.outcome
  kibanaSavedObjectMeta:
    searchSourceJSON: >-
      {"query": {"query": "", "language": "kuery"}, "filter": [],
      "indexRefName": "kibanaSavedObjectMeta.searchSourceJSON.index"}
