package main

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOutputIsUpToDate(t *testing.T) {
	t.Chdir("..")
	recorded, err := os.ReadFile(checksumsFile)
	require.NoError(t, err)
	current, err := checksums()
	require.NoError(t, err)
	require.Equal(t, string(recorded), string(current), "change only the YAML, and then run `make dashboards`")
}
