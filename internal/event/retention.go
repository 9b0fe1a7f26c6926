package event

import (
	"fmt"
	"time"
)

// Retention is how many days an event stays readable, counted from its own time.
type Retention int

// DefaultRetention is the retention unless one is configured.
const DefaultRetention Retention = 550

const maxRetention = 36500

// earliest is where any retention ends: the pattern of the Elasticsearch indices matches no year before it.
var earliest = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// Validate is called by the collector on every config that holds a Retention.
func (r Retention) Validate() error {
	if r < 1 || r > maxRetention {
		return fmt.Errorf("must be a number of days from 1 to %d, not %d (AUTHLOG_RETENTION_DAYS)", maxRetention, r)
	}
	return nil
}

// Oldest returns the time of the oldest event that is still kept.
func (r Retention) Oldest(now time.Time) time.Time {
	return time.UnixMilli(max(now.Add(-time.Duration(r)*24*time.Hour).UnixMilli(), earliest.UnixMilli())).UTC()
}
