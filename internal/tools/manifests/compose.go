package main

import (
	"context"

	"github.com/compose-spec/compose-go/v2/cli"
)

// loadCompose validates a file, and fills in its variables from the environment and from the .env beside it.
func loadCompose(file string) (any, error) {
	options, err := cli.NewProjectOptions([]string{file}, cli.WithOsEnv, cli.WithEnvFiles(), cli.WithDotEnv)
	if err != nil {
		return nil, err
	}
	return options.LoadProject(context.Background())
}
