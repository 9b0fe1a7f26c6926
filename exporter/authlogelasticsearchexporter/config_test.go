package authlogelasticsearchexporter

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/confmap"
)

type settings = map[string]any

func load(t *testing.T, more settings) (*Config, error) {
	t.Helper()
	all, config := settings{"endpoints": []any{"http://127.0.0.1:9200"}}, defaultConfig().(*Config)
	maps.Copy(all, more)
	require.NoError(t, confmap.NewFromStringMap(all).Unmarshal(config))
	return config, config.Validate()
}

func TestDefaultsNeverGiveUp(t *testing.T) {
	config, err := load(t, nil)
	require.NoError(t, err)
	assert.False(t, config.Queue.HasValue(), "without storage, the answer waits for Elasticsearch")
	assert.True(t, config.Retry.Enabled)
	assert.Zero(t, config.Retry.MaxElapsedTime)
}

func TestSettingsThatCouldLoseEventsAreRefused(t *testing.T) {
	onDisk := settings{"storage": "file_storage"}
	for want, more := range map[string]settings{
		"max_elapsed_time: 0":        {"sending_queue": onDisk, "retry_on_failure": settings{"max_elapsed_time": "5m"}},
		"must be enabled":            {"sending_queue": onDisk, "retry_on_failure": settings{"enabled": false}},
		"batch::sizer must be items": {"sending_queue": settings{"batch": settings{"sizer": "bytes"}}},
		"dead_letter_directory":      {"dead_letter_directory": ""},
		"shards":                     {"shards": 0},
	} {
		_, err := load(t, more)
		assert.ErrorContains(t, err, want)
	}
}
