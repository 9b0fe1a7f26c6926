//go:generate mdatagen metadata.yaml

// Package authlogelasticsearchexporter stores classified authentication events in Elasticsearch, each exactly once,
// and holds them for as long as the cluster cannot take them.
package authlogelasticsearchexporter
