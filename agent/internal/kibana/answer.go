package kibana

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/otel-authlog/authlog/internal/web"
)

// answer is Kibana's report on an import.
type answer struct {
	Success        *bool
	SuccessCount   int
	SuccessResults []struct{ ID, DestinationID string }
	Errors         []struct {
		Type, ID string
		Error    struct{ Type, Message string }
	}
}

// advice says what to do about the refusals that have one usual cause.
var advice = map[int]string{
	http.StatusUnauthorized:        "check AUTHLOG_KIBANA_USERNAME and AUTHLOG_KIBANA_PASSWORD, or AUTHLOG_KIBANA_API_KEY",
	http.StatusForbidden:           "the user needs the Saved Objects Management privilege in this space",
	http.StatusNotFound:            "check that the URL is Kibana's, with its base path if it has one",
	http.StatusUnprocessableEntity: "the dashboards need Kibana 8.14 or newer",
}

// readAnswer returns an error unless every object was imported. A failed import can answer 200.
func readAnswer(response *http.Response) (a answer, err error) {
	if response.StatusCode != http.StatusOK {
		return a, refusal(response)
	}
	if err := json.NewDecoder(response.Body).Decode(&a); err != nil || a.Success == nil {
		return a, errors.New("the answer is not the report of an import; is that the address of Kibana?")
	}
	if *a.Success {
		return a, nil
	}
	lines := []string{"the import failed"}
	for _, failure := range a.Errors {
		lines = append(lines, fmt.Sprintf("%s %s: %s", failure.Type, failure.ID, cmp.Or(failure.Error.Message, failure.Error.Type)))
	}
	return a, errors.New(strings.Join(lines, "\n  "))
}

func refusal(response *http.Response) error {
	err := web.Refusal("Kibana", response.StatusCode, response.Body)
	if location := response.Header.Get("Location"); location != "" {
		return fmt.Errorf("%w\nit redirects to %s; give the address of Kibana itself", err, location)
	} else if remedy, known := advice[response.StatusCode]; known {
		return fmt.Errorf("%w\n%s", err, remedy)
	}
	return err
}

// finalID returns the ID under which an object was saved. Kibana picks a new one if another space has the old.
func (a answer) finalID(id string) string {
	for _, result := range a.SuccessResults {
		if result.ID == id {
			return cmp.Or(result.DestinationID, id)
		}
	}
	return id
}

func readSpaces(response *http.Response) (ids []string, listed bool) {
	var spaces []struct{ ID string }
	if response.StatusCode != http.StatusOK || json.NewDecoder(response.Body).Decode(&spaces) != nil {
		return nil, false
	}
	for _, space := range spaces {
		ids = append(ids, space.ID)
	}
	return ids, true
}
