package console

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/otel-authlog/authlog/agent/internal/metrics"
	"github.com/otel-authlog/authlog/agent/internal/operation"
	"github.com/otel-authlog/authlog/agent/internal/search"
	"github.com/otel-authlog/authlog/internal/event"
)

const attemptsShown = 5

// userSummary answers a support call at a glance: is the user blocked, and how did the last attempts end?
type userSummary struct {
	User       event.User
	Limits     []metrics.Limit
	Operations []*operation.Operation
	Partial    bool   // the search for operations stopped before its end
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
	if data.values.Has("userId") || user.ID != "" && strings.EqualFold(data.Get(search.Text), user.ID) {
		name, value = "userId", user.ID
	}
	summary := &userSummary{User: user, Events: data.Narrow(name, value), More: link("/operations", data.time(), name, value)}
	summary.Limits = slices.DeleteFunc(c.Limits.Current(), func(limit metrics.Limit) bool { return !limit.Concerns(user) })
	// By both, as some services know only one of them at some steps.
	for name, value := range map[string]string{"userId": user.ID, "username": user.Username} {
		if value == "" {
			continue
		}
		query := data.time()
		query.Set(name, value)
		query.Set(search.Limit, strconv.Itoa(attemptsShown))
		page, err := c.listOperations(ctx, query.Encode(), attemptsShown)
		if err != nil {
			return nil, err
		}
		summary.Operations, summary.Partial = append(summary.Operations, page.Operations...), summary.Partial || page.NextCursor != ""
	}
	slices.SortFunc(summary.Operations, func(a, b *operation.Operation) int {
		return cmp.Or(b.StartedAt.Compare(a.StartedAt.Time), cmp.Compare(a.TransactionID, b.TransactionID))
	})
	found := slices.CompactFunc(summary.Operations, func(a, b *operation.Operation) bool { return a.TransactionID == b.TransactionID })
	summary.Operations = found[:min(len(found), attemptsShown)]
	return summary, nil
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
