package event

import (
	"fmt"
	"time"
)

// Retention is how many days an event stays readable, counted from its own time.
type Retention int

// DefaultRetention is the retention unless one is configured.
const DefaultRetention Retention = 550

// maxRetention keeps every live event after 1970, where a log record's time begins.
const maxRetention = 18250

// Validate is called by the collector on every config that holds a Retention.
func (r Retention) Validate() error {
	if r < 1 || r > maxRetention {
		return fmt.Errorf("must be a number of days from 1 to %d, not %d (AUTHLOG_RETENTION_DAYS)", maxRetention, r)
	}
	return nil
}

// Oldest returns the time of the oldest event that is still kept.
func (r Retention) Oldest(now time.Time) time.Time {
	return now.Add(-time.Duration(r) * 24 * time.Hour).UTC().Truncate(time.Millisecond)
}
