package elasticsearch

import (
	"strings"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

var wildcardEscaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`)

// toQuery returns the query DSL for a query, up to the millisecond of after if that is not nil.
func toQuery(query store.Query, after *store.Position) object {
	to := query.To.UnixMilli()
	if after != nil {
		to = min(to, after.Millis)
	}
	filters := []object{{"range": object{pathTime: object{"gte": query.From.UnixMilli(), "lte": to, "format": "epoch_millis"}}}}
	for _, f := range store.MatchFields {
		if values := query.Match[f]; len(values) > 0 {
			filters = append(filters, matchAny(f, values))
		}
	}
	if query.InTransaction {
		path := paths[event.FieldTransactionID]
		filters = append(filters, anyOf(object{"exists": object{"field": path}}, object{"prefix": object{pathLong: path + ":"}}))
	}
	if query.Text != "" {
		// Folded here, as the server's case_insensitive covers only ASCII.
		text := string(store.AppendFolded(nil, query.Text))
		filters = append(filters, anyOf(
			object{"wildcard": object{pathTexts: "*" + wildcardEscaper.Replace(text) + "*"}},
			object{"prefix": object{pathIDs: text}},
			object{"prefix": object{paths[event.FieldID]: text}},
			object{"prefix": object{paths[event.FieldTransactionID]: text}},
		))
	}
	return object{"bool": object{"filter": filters}}
}

func matchAny(f event.Field, values []string) object {
	short, long := []string{}, []string{}
	for _, value := range values {
		if len(value) > longestTerm {
			long = append(long, longTerm(f, value))
		} else {
			short = append(short, toDocument(f, value))
		}
	}
	return anyOf(object{"terms": object{paths[f]: short}}, object{"terms": object{pathLong: long}})
}

func anyOf(queries ...object) object {
	return object{"bool": object{"should": queries, "minimum_should_match": 1}}
}
