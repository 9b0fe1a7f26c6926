package web

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPlainHTTPToATLSServerNamesTheCause(t *testing.T) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, strings.Replace(server.URL, "https", "http", 1), http.NoBody)
	require.NoError(t, err)
	response, err := server.Client().Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	require.ErrorContains(t, Refusal("the agent", response.StatusCode, response.Body), "must start with https://")
}

func TestAProxysPageIsNotQuoted(t *testing.T) {
	require.EqualError(t, Refusal("the agent", http.StatusBadGateway, strings.NewReader("Authorization: Bearer s3cret")), "the agent answered 502 Bad Gateway")
}
