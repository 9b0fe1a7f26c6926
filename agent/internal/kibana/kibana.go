// Package kibana imports the shipped data view, saved search and dashboards into a Kibana.
package kibana

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	shipped "github.com/otel-authlog/authlog/deploy/kibana"
	"github.com/otel-authlog/authlog/internal/store/elasticsearch"
	"github.com/otel-authlog/authlog/internal/web"
)

// Target says where the objects go, and which log they show.
type Target struct {
	Endpoint                   web.Endpoint
	Space                      string // empty for the default one
	Username, Password, APIKey string
	Prefix                     elasticsearch.Prefix
}

// Imported is what an import has done.
type Imported struct {
	Objects     int
	OverviewURL string
}

// Import creates the objects of the target's prefix, or replaces them.
func Import(ctx context.Context, target Target) (Imported, error) {
	if err := target.validate(); err != nil {
		return Imported{}, err
	}
	if err := target.requireSpace(ctx); err != nil {
		return Imported{}, err
	}
	response, err := target.upload(ctx, savedObjects(target.Prefix))
	if err != nil {
		return Imported{}, err
	}
	defer func() { _ = response.Body.Close() }()
	answer, err := readAnswer(response)
	if err != nil {
		return Imported{}, err
	}
	overview := target.address("app/dashboards")
	overview.User, overview.Fragment = nil, "/view/"+answer.finalID(string(target.Prefix)+"-overview")
	return Imported{Objects: answer.SuccessCount, OverviewURL: overview.String()}, nil
}

var spaceID = regexp.MustCompile(`^[a-z0-9_-]*$`)

func (t Target) validate() error {
	switch {
	case !spaceID.MatchString(t.Space):
		return fmt.Errorf("the space %q is not allowed (AUTHLOG_KIBANA_SPACE): give its ID, of lower-case letters, digits, _ and -", t.Space)
	case t.APIKey != "" && t.Username != "":
		return errors.New("give a user (AUTHLOG_KIBANA_USERNAME) or an API key (AUTHLOG_KIBANA_API_KEY), not both")
	case (t.Username == "") != (t.Password == ""):
		return errors.New("a user needs both a name (AUTHLOG_KIBANA_USERNAME) and a password (AUTHLOG_KIBANA_PASSWORD)")
	}
	return nil
}

func (t Target) address(path string) *url.URL {
	if t.Space == "" {
		return t.Endpoint.URL.JoinPath(path)
	}
	return t.Endpoint.URL.JoinPath("s", t.Space, path)
}

// requireSpace catches a mistyped space: Kibana would import into it, where nobody sees the objects.
func (t Target) requireSpace(ctx context.Context) error {
	if t.Space == "" {
		return nil
	}
	response, err := t.call(ctx, http.MethodGet, t.Endpoint.URL.JoinPath("api/spaces/space"), "application/json", http.NoBody)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if ids, listed := readSpaces(response); listed && !slices.Contains(ids, t.Space) {
		return fmt.Errorf("there is no space %q for this user (AUTHLOG_KIBANA_SPACE): create it, or use one of %s", t.Space, strings.Join(ids, ", "))
	}
	return nil // without a list, the import will say what is wrong
}

func (t Target) upload(ctx context.Context, objects string) (*http.Response, error) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, _ := form.CreateFormFile("file", "authlog.ndjson") // writing to a buffer does not fail
	_, _ = io.WriteString(file, objects)
	_ = form.Close()

	address := t.address("api/saved_objects/_import")
	address.RawQuery = "overwrite=true"
	return t.call(ctx, http.MethodPost, address, form.FormDataContentType(), &body)
}

func (t Target) call(ctx context.Context, method string, address *url.URL, contentType string, body io.Reader) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, address.String(), body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", contentType)
	request.Header.Set("Kbn-Xsrf", "true")
	if t.APIKey != "" {
		request.Header.Set("Authorization", "ApiKey "+t.APIKey)
	} else if t.Username != "" {
		request.SetBasicAuth(t.Username, t.Password)
	}
	response, err := t.Endpoint.Client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%w\ngive its address in --kibana-url or AUTHLOG_KIBANA_URL", t.Endpoint.Unreachable("Kibana", err))
	}
	return response, nil
}

// savedObjects puts a prefix into the IDs, the titles and the index pattern, so that several logs can share a space.
// It can replace text, also in JSON nested in strings, as a valid prefix has nothing that JSON escapes.
func savedObjects(prefix elasticsearch.Prefix) string {
	return strings.NewReplacer("authlog-", string(prefix)+"-", "[authlog]", "["+string(prefix)+"]").Replace(shipped.SavedObjects)
}
