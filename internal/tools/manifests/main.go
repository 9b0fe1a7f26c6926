// Command manifests reads a deployment as its platform would, and prints it as JSON for the tests.
// It is a module of its own, so that authlog does not depend on the types of Compose and Kubernetes.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "manifests:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	loaders := map[string]func(path string) (any, error){"compose": loadCompose, "kubernetes": loadKubernetes}
	if len(args) != 2 || loaders[args[0]] == nil {
		return errors.New("use `manifests compose FILE` or `manifests kubernetes FOLDER`")
	}
	loaded, err := loaders[args[0]](args[1])
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(loaded)
}
