package kibana

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	shipped "github.com/otel-authlog/authlog/deploy/kibana"
	"github.com/otel-authlog/authlog/internal/web"
)

const succeeded = `{"success":true,"successCount":5}`

// standIn serves Kibana's list of spaces under the base path /kibana, and leaves all else to a handler.
func standIn(t *testing.T, handler http.HandlerFunc) Target {
	t.Helper()
	routes := http.NewServeMux()
	routes.Handle("GET /kibana/api/spaces/space", answerWith(http.StatusOK, `[{"id":"default"},{"id":"security"}]`))
	routes.Handle("/", handler)
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	return targetAt(t, server.URL+"/kibana/")
}

func targetAt(t *testing.T, address string) Target {
	t.Helper()
	endpoint, err := web.NewEndpoint(address, "")
	require.NoError(t, err)
	return Target{Endpoint: endpoint, Prefix: "authlog"}
}

func answerWith(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func TestImportSendsWhatKibanaRequires(t *testing.T) {
	target := standIn(t, func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "POST /kibana/s/security/api/saved_objects/_import?overwrite=true", r.Method+" "+r.RequestURI)
		assert.NotEmpty(t, r.Header.Get("kbn-xsrf"))
		if file, header, err := r.FormFile("file"); assert.NoError(t, err) {
			content, _ := io.ReadAll(file)
			assert.Equal(t, "authlog.ndjson", header.Filename)
			assert.Equal(t, shipped.SavedObjects, string(content))
		}
		_, _ = io.WriteString(w, succeeded)
	})
	target.Space = "security"
	imported, err := Import(t.Context(), target)
	require.NoError(t, err)
	assert.Equal(t, Imported{5, target.Endpoint.URL.String() + "/s/security/app/dashboards#/view/authlog-overview"}, imported)
}

func TestOverviewURLFollowsANewIDAndHoldsNoPassword(t *testing.T) {
	target := standIn(t, answerWith(http.StatusOK, `{"success":true,"successResults":[
		{"id":"authlog-events","destinationId":"other"},{"id":"authlog-overview","destinationId":"fresh"}]}`))
	address := target.Endpoint.URL.String()
	imported, err := Import(t.Context(), targetAt(t, strings.Replace(address, "//", "//user:secret@", 1)))
	require.NoError(t, err)
	assert.Equal(t, address+"/app/dashboards#/view/fresh", imported.OverviewURL)
}

func TestFailedImportSaysWhy(t *testing.T) {
	for name, c := range map[string]struct {
		kibana http.HandlerFunc
		want   string
	}{
		"inside a 200": {
			answerWith(http.StatusOK, `{"success":false,"successCount":3,"errors":[
				{"type":"search","id":"authlog-table","error":{"type":"missing_references"}},
				{"type":"dashboard","id":"authlog-overview","error":{"type":"unknown","message":"index is read-only"}}]}`),
			"search authlog-table: missing_references\n  dashboard authlog-overview: index is read-only",
		},
		"wrong password":  {answerWith(http.StatusUnauthorized, `{}`), "401 Unauthorized\ncheck AUTHLOG_KIBANA_USERNAME"},
		"no privilege":    {answerWith(http.StatusForbidden, `{}`), "Saved Objects Management"},
		"wrong base path": {http.NotFound, "base path"},
		"too old":         {answerWith(http.StatusUnprocessableEntity, `{"message":"more recent"}`), "more recent\nthe dashboards need Kibana 8.14"},
		"starting":        {answerWith(http.StatusServiceUnavailable, "not ready"), "Kibana answered 503"},
		"a sign-in page":  {answerWith(http.StatusOK, "<html>"), "is that the address of Kibana?"},
		"another API":     {answerWith(http.StatusOK, `{}`), "is that the address of Kibana?"},
		"a redirect":      {http.RedirectHandler("/login", http.StatusFound).ServeHTTP, "it redirects to /login"},
		"no answer":       {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, "cannot reach Kibana at http://127.0.0.1:"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Import(t.Context(), standIn(t, c.kibana))
			assert.ErrorContains(t, err, c.want)
		})
	}
}

func TestBadSettingsImportNothing(t *testing.T) {
	for want, target := range map[string]Target{
		`the space "My Space" is not allowed`: {Space: "My Space"},
		`the space "../x" is not allowed`:     {Space: "../x"},
		"use one of default, security":        {Space: "elsewhere"},
		"not both":                            {Username: "a", Password: "b", APIKey: "c"},
		"needs both a name":                   {Username: "a"},
		"and a password":                      {Password: "b"},
	} {
		target.Endpoint = standIn(t, func(http.ResponseWriter, *http.Request) { t.Errorf("imported in spite of: %s", want) }).Endpoint
		_, err := Import(t.Context(), target)
		assert.ErrorContains(t, err, want)
	}
}

func TestImportGoesOnIfSpacesCannotBeListed(t *testing.T) {
	routes := http.NewServeMux()
	routes.Handle("/api/spaces/space", answerWith(http.StatusForbidden, `{}`))
	routes.Handle("/s/security/api/saved_objects/_import", answerWith(http.StatusOK, succeeded))
	server := httptest.NewServer(routes)
	defer server.Close()
	target := targetAt(t, server.URL)
	target.Space = "security"
	imported, err := Import(t.Context(), target)
	require.NoError(t, err)
	assert.Equal(t, 5, imported.Objects)
}
