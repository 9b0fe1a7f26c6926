package authlogsqliteexporter

import (
	"errors"

	"github.com/otel-authlog/authlog/internal/event"
)

// Config holds the exporter's settings.
type Config struct {
	// Directory holds the store's file, authlog.db. It is created if need be.
	Directory string `mapstructure:"directory"`
	// RetentionDays is how long an event is kept, counted from its own time.
	RetentionDays event.Retention `mapstructure:"retention_days"`

	_ struct{} // prevents unkeyed literals, so that settings can be added
}

// Validate checks the settings.
func (c *Config) Validate() error {
	if c.Directory == "" {
		return errors.New("directory must name a folder, such as ./data (AUTHLOG_DATA_DIR)")
	}
	return nil
}
