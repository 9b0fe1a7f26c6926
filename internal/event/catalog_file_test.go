package event

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBadCatalogFilesNameTheCause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "catalog.yaml")
	_, err := LoadCatalog(path)
	require.ErrorContains(t, err, "AUTHLOG_CATALOG")
	for text, want := range map[string]string{
		"event: []":                                 "the file holds `channels`",
		"channels: [E Mail]":                        `channel "e mail" is not allowed`,
		"events: [{name: user.deleted}]":            "in the catalogue already",
		"events: [{category: none}]":                "name is not allowed",
		"events: [{name: a, category: login}]":      `category "login" is not allowed: use registration, authentication, management, none`,
		"events: [{name: a, channels: [email]}]":    `channel "email" is not allowed: use app, push`,
		"events: [{name: a, operation: approval}]":  `operation "approval" is not allowed`,
		"events: [{name: a, step: created}]":        `operation "" is not allowed`,
		"events: [{name: a}, {name: b, title: hi}]": "field title not found",
	} {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := LoadCatalog(path)
		assert.ErrorContains(t, err, want)
	}
}
