//go:generate mdatagen metadata.yaml

// Package authlogreceiver takes authentication events as JSON over HTTP, and answers only once they are durable.
package authlogreceiver
