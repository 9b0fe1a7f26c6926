package elasticsearch

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/elastic/go-elasticsearch/v8/esapi"

	"github.com/otel-authlog/authlog/internal/event"
)

// checkHolds is how long searches rely on a Check that passed.
const checkHolds = 5 * time.Second

func (r *Reader) checkRecently(ctx context.Context) error {
	if time.Since(time.Unix(0, r.checkedAt.Load())) < checkHolds {
		return nil
	}
	return r.Check(ctx)
}

// Check implements store.Reader. It looks for the two faults to which a search answers 200 with too few hits.
func (r *Reader) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	err := r.checkPrivileges(ctx)
	if err == nil {
		err = r.checkMappings(ctx)
	}
	if err != nil {
		r.checkedAt.Store(0)
		return err
	}
	r.checkedAt.Store(time.Now().UnixNano())
	return nil
}

func (r *Reader) checkPrivileges(ctx context.Context) error {
	var answer struct {
		Granted bool `json:"has_all_requested"`
	}
	wanted := object{"index": []object{{"names": []string{r.prefix.Pattern()}, "privileges": []string{"read"}}}}
	err := r.client.call(ctx, esapi.SecurityHasPrivilegesRequest{Body: jsonBody(wanted)}, &answer)
	switch status := StatusOf(err); {
	case status == http.StatusBadRequest, status == http.StatusNotFound, status == http.StatusMethodNotAllowed,
		status == http.StatusInternalServerError && strings.Contains(err.Error(), "must be explicitly enabled"):
		return nil // security is off
	case err == nil && !answer.Granted:
		return fmt.Errorf("the Elasticsearch credentials lack the read privilege on %s", r.prefix.Pattern())
	}
	return err
}

// checkMappings finds an index that was created while the template was missing.
func (r *Reader) checkMappings(ctx context.Context) error {
	var answer struct {
		Fields map[string]map[string]struct{ Indices []string }
	}
	path := paths[event.FieldID]
	request := esapi.FieldCapsRequest{Index: []string{r.prefix.Pattern()}, Fields: []string{path}, ExpandWildcards: withClosed}
	if err := awaitShards(ctx, func() error { return r.client.call(ctx, request, &answer) }); err != nil {
		return err
	}
	for mapped, field := range answer.Fields[path] {
		if mapped != "keyword" {
			indices := strings.Join(field.Indices, ", ")
			if indices == "" {
				indices = r.prefix.Pattern()
			}
			return fmt.Errorf("index %s was created without authlog's template, so filters would miss events: "+
				"run `authlog setup elasticsearch` and reindex it", indices)
		}
	}
	return nil
}
