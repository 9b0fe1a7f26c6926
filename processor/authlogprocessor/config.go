package authlogprocessor

import (
	"fmt"
	"strings"

	"github.com/otel-authlog/authlog/internal/event"
)

const (
	keepUnreadable = "keep"
	dropUnreadable = "drop"
)

// Config holds the processor's settings.
type Config struct {
	// Catalog is a YAML file of further events and channels.
	Catalog string `mapstructure:"catalog"`
	// Unreadable is "keep" to store a record that is no event as log.unreadable, or "drop".
	Unreadable string `mapstructure:"unreadable"`
	// SecretKeys are redacted besides the built-in ones.
	SecretKeys []string `mapstructure:"secret_keys"`

	_ struct{} // prevents unkeyed literals, so that settings can be added
}

// Validate checks the settings, and that the catalogue file can be read.
func (c *Config) Validate() error {
	if err := event.OneOf("unreadable", c.Unreadable, []string{keepUnreadable, dropUnreadable}); err != nil {
		return err
	}
	for _, key := range c.SecretKeys {
		if folded := event.FoldKey(key); folded == "" || strings.Contains(key, ".") || folded == "timeassigned" {
			return fmt.Errorf("secret_keys: %q is not allowed: give one key of your own, without dots; it matches at any depth", key)
		}
	}
	_, err := event.LoadCatalog(c.Catalog)
	return err
}
