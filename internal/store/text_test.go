package store

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryASCIICharacterFoldsInEveryPlace(t *testing.T) {
	var all []byte
	for c := range byte(128) {
		all = append(all, c)
	}
	for start := range 9 {
		for _, ending := range []string{"", "Ü", "Ü12345678"} {
			text := string(all[start:]) + ending
			require.Equal(t, "kept"+strings.ToLower(text), string(AppendFolded([]byte("kept"), text)))
		}
	}
}
