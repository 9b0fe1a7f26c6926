package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	stream "k8s.io/apimachinery/pkg/util/yaml"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

type resources struct {
	ConfigMaps   []core.ConfigMap
	Services     []core.Service
	StatefulSets []apps.StatefulSet
}

// loadKubernetes decodes a folder's manifests. An unknown, repeated or mistyped field is an error.
func loadKubernetes(folder string) (any, error) {
	files, err := filepath.Glob(filepath.Join(folder, "*.yaml"))
	if err != nil {
		return nil, err
	}
	var all resources
	for _, file := range files {
		if err := all.addFile(file); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	return all, nil
}

func (r *resources) addFile(file string) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	documents := stream.NewYAMLReader(bufio.NewReader(bytes.NewReader(text)))
	for {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := r.add(document); err != nil {
			return err
		}
	}
}

func (r *resources) add(document []byte) error {
	object, err := yaml.YAMLToJSONStrict(document)
	if err != nil {
		return err
	}
	var header meta.TypeMeta
	if err := json.UnmarshalCaseSensitivePreserveInts(object, &header); err != nil {
		return err
	}
	switch kind := header.APIVersion + " " + header.Kind; kind {
	case "v1 ConfigMap":
		return appendStrictly(&r.ConfigMaps, object)
	case "v1 Service":
		return appendStrictly(&r.Services, object)
	case "apps/v1 StatefulSet":
		return appendStrictly(&r.StatefulSets, object)
	default:
		return fmt.Errorf("%q is none of v1 ConfigMap, v1 Service and apps/v1 StatefulSet", kind)
	}
}

func appendStrictly[Resource any](list *[]Resource, object []byte) error {
	var resource Resource
	violations, err := json.UnmarshalStrict(object, &resource)
	*list = append(*list, resource)
	return errors.Join(append(violations, err)...)
}
