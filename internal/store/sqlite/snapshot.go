package sqlite

import (
	"context"
	"database/sql"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/store"
)

// snapshot runs one query in one read transaction.
type snapshot struct {
	reader *Reader
	tx     *sql.Tx
	query  store.Query
	extent extent
	text   *textMatches // nil without free text
	kinds  kindsByID
}

func (s *snapshot) Close() error {
	_ = s.tx.Rollback() // nothing was written, and an ended context has done it already
	return nil
}

func (s *snapshot) Search(ctx context.Context, page store.Page) (result store.Result, err error) {
	from, to := s.window()
	if page.After != nil {
		to = min(to, page.After.Millis)
	}
	if from > to {
		return result, nil
	}
	where, args := s.where(from, to, page.After)
	if page.Limit > 0 {
		result.Events, _, err = readEvents(ctx, s.tx, s.kinds, where+" ORDER BY "+s.order()+" LIMIT ?", append(args, page.Limit)...)
	}
	if result.Count = min(len(result.Events), page.CountUpTo); err == nil && len(result.Events) == page.Limit && page.CountUpTo > page.Limit {
		err = s.tx.QueryRowContext(ctx, "SELECT count(*) FROM (SELECT 1 FROM events "+where+" LIMIT ?)", append(args, page.CountUpTo)...).
			Scan(&result.Count)
	}
	return result, s.reader.explain(err)
}

// window is the query's time range, narrowed to where matches can be.
func (s *snapshot) window() (from, to int64) {
	from, to = max(s.query.From.UnixMilli(), s.extent.firstTime), min(s.query.To.UnixMilli(), s.extent.lastTime)
	if s.text != nil {
		return max(from, s.text.firstTime), min(to, s.text.lastTime)
	}
	return from, to
}

// lookup picks the most selective index, as the planner has no statistics. It returns nil for by_time.
func (s *snapshot) lookup() *lookup {
	for i, l := range lookups {
		if len(s.query.Match[l.field]) > 0 {
			return &lookups[i]
		}
	}
	return nil
}

func (s *snapshot) order() string {
	if l := s.lookup(); l != nil && l.byTime && len(s.query.Match[l.field]) == 1 {
		return l.column + " DESC, time DESC, rank DESC" // the same order, in words that let the index give it
	}
	return "time DESC, rank DESC"
}

// keys lists the keys that the wanted texts have in each part of the log.
func (s *snapshot) keys(l *lookup, from, to int64) string {
	var list []byte
	for part := l.part(s.extent.firstID, from); part <= l.part(s.extent.lastID, to); part++ {
		for _, text := range s.query.Match[l.field] {
			list = strconv.AppendInt(append(list, ','), keyOf(part, text), 10)
		}
	}
	return string(list[1:])
}

// where returns what follows "FROM events".
func (s *snapshot) where(from, to int64, after *store.Position) (clause string, args []any) {
	var conditions []string
	add := func(condition string, values ...any) {
		conditions, args = append(conditions, condition), append(args, values...)
	}
	index := "by_time"
	if l := s.lookup(); l != nil {
		index = "by_" + l.column
		add(l.column + " IN (" + s.keys(l, from, to) + ")") // the texts themselves are compared below
	}
	if s.query.InTransaction {
		add("transaction_id != ''")
	}

	add("time >= ?", from)
	// With both upper bounds, by_time would seek to the millisecond and walk its events again for each page.
	if after == nil || to < after.Millis || index != "by_time" {
		add("time <= ?", to)
	}
	if after != nil {
		add("(time, rank) < (?, ?)", after.Millis, after.Rank)
	}
	if s.text != nil {
		add("id >= ? AND substr(?, id - ? + 1, 1) = x'01'", s.text.firstID, s.text.flags, s.text.firstID)
	}
	for _, f := range store.MatchFields {
		values := s.query.Match[f]
		if len(values) == 0 {
			continue
		}
		condition := columns[f] + " IN (" + placeholders(len(values)) + ")"
		if isKindField(f) {
			condition = "+kind IN (SELECT id FROM kinds WHERE " + condition + ")"
		}
		add(condition)
		for _, value := range values {
			args = append(args, value)
		}
	}
	return "INDEXED BY " + index + " WHERE " + strings.Join(conditions, " AND "), slices.Clip(args)
}

// tally lists each interval's kinds and counts them here, as GROUP BY would sort every event.
func (s *snapshot) tally(ctx context.Context, interval int64, by []event.Field) (tallies []store.Tally, err error) {
	for from, to := s.window(); from <= to; {
		start := from - from%interval
		end := min(start+interval-1, to)
		where, args := s.where(from, end, nil)
		var kindList string
		err := s.tx.QueryRowContext(ctx, "SELECT coalesce(group_concat(kind), ''), "+
			"coalesce((SELECT min(time) FROM events WHERE time > ?), ?) FROM events "+where,
			append([]any{end, to + 1}, args...)...).Scan(&kindList, &from)
		if err != nil {
			return nil, err
		}
		counts, err := s.countKinds(ctx, kindList, by)
		if err != nil {
			return nil, err
		}
		for group, count := range counts {
			tallies = append(tallies, store.Tally{Start: time.UnixMilli(start).UTC(), Count: count})
			group.applyTo(&tallies[len(tallies)-1].Kind)
		}
	}
	return tallies, nil
}

func (s *snapshot) countKinds(ctx context.Context, kindList string, by []event.Field) (map[kind]int, error) {
	byID := map[int64]int{}
	for number := range strings.SplitSeq(kindList, ",") {
		if id, err := strconv.Atoi(number); err == nil {
			byID[int64(id)]++
		}
	}
	counts := map[kind]int{}
	for id, count := range byID {
		group, err := s.kinds.get(ctx, s.tx, id)
		if err != nil {
			return nil, err
		}
		for i, f := range store.KindFields {
			if !slices.Contains(by, f) {
				group[i] = ""
			}
		}
		counts[group] += count
	}
	return counts, nil
}
