package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/otel-authlog/authlog/agent/internal/kibana"
	"github.com/otel-authlog/authlog/internal/web"
)

func setupKibanaCommand() *cobra.Command {
	var (
		target      kibana.Target
		url, caFile string
	)
	command := &cobra.Command{
		Use:     "kibana",
		Short:   "Import the data view, the saved search and the dashboards",
		Long:    "Import the data view, the saved search and the dashboards. Earlier copies for the same prefix are replaced.",
		Example: "  AUTHLOG_KIBANA_PASSWORD=… authlog setup kibana --kibana-url https://kibana.example.org --kibana-username elastic --kibana-space security",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if err := named("index-prefix", target.Prefix.Validate()); err != nil {
				return err
			}
			if target.Endpoint, err = web.NewEndpoint(url, caFile); err != nil {
				return named("kibana-url (AUTHLOG_KIBANA_URL)", err)
			}
			ctx, cancel := context.WithTimeout(command.Context(), setupTimeout)
			defer cancel()
			imported, err := kibana.Import(ctx, target)
			if err == nil {
				_, err = fmt.Fprintf(command.OutOrStdout(), "Imported %d objects for %s. Start at %s\n", imported.Objects, target.Prefix.Pattern(), imported.OverviewURL)
			}
			return err
		},
	}
	flags := settings{command.Flags()}
	flags.text(&url, "kibana-url", "AUTHLOG_KIBANA_URL", "http://127.0.0.1:5601", "where Kibana is")
	flags.text(&target.Space, "kibana-space", "AUTHLOG_KIBANA_SPACE", "", "ID of the space to import into, if not the default one")
	flags.text(&target.Username, "kibana-username", "AUTHLOG_KIBANA_USERNAME", "", "user who may manage saved objects")
	flags.text(&target.Password, "kibana-password", "AUTHLOG_KIBANA_PASSWORD", "", "that user's password")
	flags.text(&target.APIKey, "kibana-api-key", "AUTHLOG_KIBANA_API_KEY", "", "encoded API key, in place of a user")
	flags.text(&caFile, "kibana-ca-file", "AUTHLOG_KIBANA_CA_FILE", "", "PEM file of the CA that Kibana's certificate is from")
	flags.prefix(&target.Prefix)
	return command
}
