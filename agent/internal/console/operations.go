package console

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/otel-authlog/authlog/agent/internal/metrics"
	"github.com/otel-authlog/authlog/agent/internal/operation"
	"github.com/otel-authlog/authlog/agent/internal/search"
	"github.com/otel-authlog/authlog/internal/event"
)

const (
	enoughOperations = 25
	searchFor        = time.Second
	maxLimitsShown   = 50
)

type operationsData struct {
	*filters
	Page       operation.Page
	Outcomes   []string
	Limits     []metrics.Limit
	LimitCount int
}

func (c *Console) operationsPage(r *http.Request) view {
	limits := c.Limits.Current()
	data := &operationsData{
		filters: readFilters(r), Outcomes: operation.Outcomes, Limits: limits[:min(len(limits), maxLimitsShown)], LimitCount: len(limits),
	}
	data.addTimeMenu(c.Retention)
	data.addMenu("kind", "Kind", event.OperationKinds)
	data.addMenu("channel", "Channel", c.Events.Catalog.ChannelValues())
	data.Chips = slices.DeleteFunc(data.Chips, func(c chip) bool { return c.Name == "username" })
	v := view{Template: "operations", Title: "Operations", Section: "operations", Data: data}

	enough := enoughOperations
	if data.values.Has(search.Limit) {
		enough = 1
	}
	var err error
	if data.Page, err = c.listOperations(r.Context(), data.rawQuery(), enough); err != nil {
		return v.failed(r, err)
	}
	return v
}

// listOperations follows cursors past short pages, until it has enough or has searched for a while.
func (c *Console) listOperations(ctx context.Context, rawQuery string, enough int) (found operation.Page, err error) {
	next, _ := url.ParseQuery(rawQuery) // List refuses a malformed one
	for start := time.Now(); ; rawQuery = next.Encode() {
		page, err := c.Operations.List(ctx, rawQuery)
		if err != nil {
			return operation.Page{}, err
		}
		found = operation.Page{Operations: append(found.Operations, page.Operations...), NextCursor: page.NextCursor}
		if page.NextCursor == "" || len(found.Operations) >= enough || time.Since(start) > searchFor {
			return found, nil
		}
		next.Set(search.Cursor, page.NextCursor)
	}
}

func (c *Console) operationPage(r *http.Request) view {
	v := view{Template: "operation", Title: "Operation", Section: "operations"}
	var found *operation.Operation
	if id := r.URL.Query().Get("transactionId"); id != "" {
		var err error
		if found, err = c.Operations.Find(r.Context(), id); err != nil {
			return v.failed(r, err)
		}
	}
	if found == nil {
		return notFound("No event with this transaction ID is a step of an operation.")
	}
	v.Data = eventData{filters: c.filtersAround(&found.Events[0]), Operation: found}
	return v
}

// step is one of an operation's steps as the console marks it.
type step struct {
	Name  string
	State string // done, failed, missing or waiting
}

func (c *Console) steps(o *operation.Operation) (steps []step) {
	for _, name := range event.Steps {
		s := step{Name: name}
		for i := range o.Events {
			if e := &o.Events[i]; operation.StepOf(c.Events.Catalog, e) != name || s.State == "failed" {
				continue
			} else if s.State = "done"; e.Status == event.Failed {
				s.State = "failed"
			}
		}
		// After a refusal, missing steps are no news. The timeline still has them.
		if slices.Contains(o.Missing, name) && o.Outcome != operation.RateLimited && o.Outcome != operation.Failed {
			s.State = missingState(o)
		}
		if s.State != "" {
			steps = append(steps, s)
		}
	}
	return steps
}

func missingState(o *operation.Operation) string {
	if o.Outcome == operation.Pending {
		return "waiting"
	}
	return "missing"
}

// moment is a row of a timeline: an event, or a step that has none.
type moment struct {
	Event   *event.Event
	After   time.Duration // since the start
	Current bool
	Missing step
}

// timeline puts each missing step where it would have happened.
func (c *Console) timeline(o *operation.Operation, current *event.Event) (moments []moment) {
	missing := o.Missing
	addMissingBefore := func(order int) {
		for ; len(missing) > 0 && slices.Index(event.Steps, missing[0]) < order; missing = missing[1:] {
			moments = append(moments, moment{Missing: step{missing[0], missingState(o)}})
		}
	}
	for i := range o.Events {
		e := &o.Events[i]
		if name := operation.StepOf(c.Events.Catalog, e); name != event.StepRateLimited {
			addMissingBefore(slices.Index(event.Steps, name))
		}
		moments = append(moments, moment{Event: e, After: e.Time.Sub(o.StartedAt.Time), Current: current != nil && *e == *current})
	}
	addMissingBefore(len(event.Steps))
	return moments
}
