//go:generate mdatagen metadata.yaml

// Package authlogprocessor turns log records into classified authentication events: it fills in category, channel,
// target user and the defaults of integration errors, and removes secrets.
package authlogprocessor
