package console

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/otel-authlog/authlog/agent/internal/metrics"
	"github.com/otel-authlog/authlog/agent/internal/operation"
	"github.com/otel-authlog/authlog/agent/internal/search"
	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
	"github.com/otel-authlog/authlog/internal/timeparse"
)

type eventsData struct {
	*filters
	Page      search.Page
	Histogram *histogram
	User      *userSummary
	// FirstEvent is the command that sends an event, if the log is empty.
	FirstEvent  string
	ExportLimit int
}

func (c *Console) eventsPage(r *http.Request) view {
	data := &eventsData{filters: readFilters(r), ExportLimit: c.Exporter.Limit}
	data.addTimeMenu(c.Retention)
	data.addMenu("status", "Status", event.Statuses)
	data.addMenu("category", "Category", event.Categories)
	data.addMenu("channel", "Channel", c.Events.Catalog.ChannelValues())
	data.addMenu("actorType", "Initiated by", event.ActorTypes)
	v := view{Template: "events", Title: "Events", Section: "events", Data: data}
	if err := c.loadEvents(r.Context(), data); err != nil {
		return v.failed(r, err)
	}
	return v
}

func (c *Console) loadEvents(ctx context.Context, data *eventsData) (err error) {
	if data.Page, err = c.Events.List(ctx, data.rawQuery()); err != nil {
		return err
	}
	if len(data.Page.Events) == 0 {
		empty, err := c.Events.IsEmpty(ctx)
		if empty {
			data.FirstEvent = firstEventCommand(c.CollectorURL)
		}
		return err
	}
	if data.Histogram, err = c.histogram(ctx, data.Page.Query, data.filters); err != nil {
		return err
	}
	data.User, err = c.summarizeUser(ctx, data)
	return err
}

func firstEventCommand(collectorURL string) string {
	return "curl " + collectorURL + ` -d '{
  "name": "uaf.authentication.ratelimited",
  "user": {"username": "user1@example.org"}
}'`
}

// userSummary answers a support call at a glance: is the user blocked, and how did the last attempts end?
type userSummary struct {
	User       event.User
	Limits     []metrics.Limit
	Operations []*operation.Operation
	Events     string // URL of all the user's events
	More       string // URL of all the user's operations
}

// summarizeUser returns nil unless the search is about one user.
func (c *Console) summarizeUser(ctx context.Context, data *eventsData) (*userSummary, error) {
	user := searchedUser(data.Page)
	if user == (event.User{}) || data.values.Has(search.Cursor) {
		return nil, nil
	}
	name, value := userFilter(user)
	if id := data.Get("userId"); id != "" {
		name, value = "userId", id
	}
	summary := &userSummary{User: user, Events: data.Narrow(name, value), More: link("/operations", data.time(), name, value)}
	summary.Limits = slices.DeleteFunc(c.Limits.Current(), func(limit metrics.Limit) bool {
		if limit.User.ID != "" && user.ID != "" {
			return limit.User.ID != user.ID
		}
		return limit.User.Username == "" || limit.User.Username != user.Username
	})
	query := data.time()
	query.Set(name, value)
	query.Set(search.Limit, "5")
	page, err := c.Operations.List(ctx, query.Encode())
	summary.Operations = page.Operations
	return summary, err
}

// searchedUser is the user whom a filter names, or the only one that free text finds.
func searchedUser(page search.Page) (user event.User) {
	query := page.Query
	named := len(query.Match[event.FieldUsername])+len(query.Match[event.FieldUserID]) > 0
	text := strings.ToLower(query.Text)
	isExactly := func(u event.User) bool { return strings.ToLower(u.Username) == text || strings.ToLower(u.ID) == text }
	exact := text != "" && slices.ContainsFunc(page.Events, func(e event.Event) bool { return isExactly(e.User) })
	for i := range page.Events {
		found := page.Events[i].User
		if !named && (text == "" || exact && !isExactly(found) || !exact && !strings.Contains(strings.ToLower(found.Username), text)) {
			continue
		}
		if !named && !exact && user.Username != "" && user.Username != found.Username {
			return event.User{}
		}
		if user.ID == "" {
			user.ID = found.ID
		}
		if user.Username == "" {
			user.Username = found.Username
		}
	}
	return user
}

func userFilter(user event.User) (name, value string) {
	if user.Username != "" {
		return "username", user.Username
	}
	return "userId", user.ID
}

type eventData struct {
	*filters
	Event     *event.Event
	Operation *operation.Operation
}

func eventURL(e event.Event) string {
	at := store.PositionOf(&e)
	return fmt.Sprintf("/event?at=%d.%d", at.Millis, at.Rank)
}

// eventPage finds an event by its position, because an ID may be shared.
func (c *Console) eventPage(r *http.Request) view {
	v := view{Template: "event", Title: "Event", Section: "events"}
	var at store.Position
	var data eventData
	var err error
	if _, scanErr := fmt.Sscanf(r.URL.Query().Get("at"), "%13d.%d", &at.Millis, &at.Rank); scanErr == nil {
		data.Event, err = c.Events.At(r.Context(), at)
	}
	if err == nil && data.Event == nil {
		return notFound("The log holds no such event. It may be past the retention.")
	}
	if err == nil && data.Event.TransactionID != "" {
		data.Operation, err = c.Operations.Find(r.Context(), data.Event.TransactionID)
	}
	if err != nil {
		return v.failed(r, err)
	}
	data.filters = c.filtersAround(data.Event)
	v.Title, v.Data = data.Event.Description, data
	return v
}

// filtersAround gives a detail page's links a time that includes its event.
func (c *Console) filtersAround(e *event.Event) *filters {
	values := url.Values{}
	if recent, _ := timeparse.Before(time.Now(), search.DefaultTimespan); e.Time.Before(recent) {
		values.Set(search.Timespan, fmt.Sprintf("P%dD", c.Retention))
	}
	return &filters{path: "/", values: values}
}
