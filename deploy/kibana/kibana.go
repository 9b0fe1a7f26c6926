// Package kibana embeds the saved objects, so that the agent can import them without this folder.
package kibana

import _ "embed"

// SavedObjects is the data view, the saved search and the dashboards for the default prefix, as NDJSON.
// In it, "authlog-" starts only the objects' IDs and the index pattern, and "[authlog]" only their titles.
//
//go:embed authlog.ndjson
var SavedObjects string
