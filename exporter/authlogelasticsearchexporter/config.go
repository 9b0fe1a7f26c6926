package authlogelasticsearchexporter

import (
	"errors"
	"time"

	"go.opentelemetry.io/collector/config/configopaque"
	"go.opentelemetry.io/collector/config/configoptional"
	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/config/configtls"
	"go.opentelemetry.io/collector/exporter/exporterhelper"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store/elasticsearch"
)

// Config holds the exporter's settings.
type Config struct {
	// Endpoints are the nodes' URLs. Set them or CloudID.
	Endpoints []configopaque.String  `mapstructure:"endpoints"`
	CloudID   string                 `mapstructure:"cloud_id"`
	Username  string                 `mapstructure:"username"`
	Password  configopaque.String    `mapstructure:"password"`
	APIKey    configopaque.String    `mapstructure:"api_key"`
	TLS       configtls.ClientConfig `mapstructure:"tls"`

	// IndexPrefix names the log's indices, template and policy.
	IndexPrefix elasticsearch.Prefix `mapstructure:"index_prefix"`
	// RetentionDays is how long an event is kept, counted from its own time.
	RetentionDays event.Retention `mapstructure:"retention_days"`
	// ILM is false for a cluster without index lifecycle management.
	ILM bool `mapstructure:"ilm"`
	// Shards and Replicas are those of each month's index.
	Shards   int `mapstructure:"shards"`
	Replicas int `mapstructure:"replicas"`
	// Setup installs the policy and the template where they are missing.
	Setup bool `mapstructure:"setup"`
	// DeadLetterDirectory takes the events that Elasticsearch refuses for a fault of the document itself.
	DeadLetterDirectory string `mapstructure:"dead_letter_directory"`

	// Timeout bounds one attempt to write.
	Timeout time.Duration                                            `mapstructure:"timeout"`
	Queue   configoptional.Optional[exporterhelper.QueueBatchConfig] `mapstructure:"sending_queue"`
	Retry   configretry.BackOffConfig                                `mapstructure:"retry_on_failure"`

	_ struct{} // prevents unkeyed literals, so that settings can be added
}

// Validate checks the settings, and refuses those under which an acknowledged event could be dropped.
func (c *Config) Validate() error {
	if err := errors.Join(c.connection().Validate(), c.layout().Validate()); err != nil {
		return err
	}
	switch queue := c.Queue.Get(); {
	case c.DeadLetterDirectory == "":
		return errors.New("dead_letter_directory must name a folder, such as ./data/dead-letters")
	case c.Timeout <= 0:
		return errors.New("timeout must be a positive duration, such as 60s")
	case queue == nil:
	case queue.StorageID != nil && (!c.Retry.Enabled || c.Retry.MaxElapsedTime != 0):
		return errors.New("retry_on_failure must be enabled with max_elapsed_time: 0 when sending_queue has storage; a limit would drop acknowledged events")
	case queue.Batch.HasValue() && queue.Batch.Get().Sizer == exporterhelper.RequestSizerTypeBytes:
		return errors.New("sending_queue::batch::sizer must be items; batching by bytes drops an event larger than the batch")
	}
	return nil
}

func (c *Config) connection() elasticsearch.Connection {
	connection := elasticsearch.Connection{CloudID: c.CloudID, Username: c.Username, Password: string(c.Password), APIKey: string(c.APIKey)}
	for _, endpoint := range c.Endpoints {
		connection.URLs = append(connection.URLs, string(endpoint))
	}
	return connection
}

func (c *Config) layout() elasticsearch.Layout {
	return elasticsearch.Layout{Prefix: c.IndexPrefix, Retention: c.RetentionDays, ILM: c.ILM, Shards: c.Shards, Replicas: c.Replicas}
}
