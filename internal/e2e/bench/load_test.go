package bench

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/jsontree"
	"github.com/otel-authlog/authlog/internal/traffic"
)

const (
	users      = 5000
	perRequest = 1000
)

// varied returns events as JSON, oldest first: nine tenths over 29 days, and a tenth in the last hour,
// which is what a metrics poll counts. One in a hundred operations is push bombing.
func varied(count int) (lines [][]byte) {
	generator, now := traffic.New(1, users), time.Now()
	for operation := 0; len(lines) < count; operation++ {
		left := 1 - float64(len(lines))/float64(count)
		ago := time.Duration(min(left*10, 1)*float64(55*time.Minute) + max(left-0.1, 0)/0.9*float64(29*24*time.Hour))
		events := generator.Everyday(generator.People, now.Add(-ago-time.Minute))
		if operation%100 == 0 {
			events = generator.PushBombing(generator.People[operation/100%users], now.Add(-ago-time.Minute), 8)
		}
		for i := range events {
			lines = append(lines, withRequestID(&events[i]).AppendJSON(nil))
		}
	}
	return lines[:count]
}

// withRequestID gives each event a text of its own, as real ones have, which no index can share.
func withRequestID(e *event.Event) *event.Event {
	e.Details = fmt.Sprintf(`{"requestId":"r-%s",%s`, e.ID[24:], e.Details[1:])
	return e
}

func asNDJSON(lines [][]byte) []byte { return append(bytes.Join(lines, []byte{'\n'}), '\n') }

func asOTLP(lines [][]byte) []byte {
	body := []byte(`{"resourceLogs":[{"scopeLogs":[{"logRecords":[`)
	for _, line := range lines {
		body = append(jsontree.AppendString(append(body, `{"body":{"stringValue":`...), string(line)), "}},"...)
	}
	return append(body[:len(body)-1], "]}]}]}"...)
}

func bodies(lines [][]byte, each int, encode func([][]byte) []byte) (encoded [][]byte) {
	for chunk := range slices.Chunk(lines, each) {
		encoded = append(encoded, encode(chunk))
	}
	return encoded
}

// postAll posts bodies over some connections, until all are acknowledged or the time is up, and returns how long
// each answer took, in seconds.
func postAll(b *testing.B, url string, all [][]byte, connections int, limit time.Duration) (took samples) {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections, DisableCompression: true}}
	defer client.CloseIdleConnections()
	var next atomic.Int64
	var senders sync.WaitGroup
	var mu sync.Mutex
	end := time.Now().Add(limit)
	for range connections {
		senders.Go(func() {
			for i := int(next.Add(1)) - 1; i < len(all) && time.Now().Before(end) && !b.Failed(); i = int(next.Add(1)) - 1 {
				answerTime := seconds(func() { post(b, client, url, all[i]) })
				mu.Lock()
				took = append(took, answerTime)
				mu.Unlock()
			}
		})
	}
	senders.Wait()
	return took
}

func post(b *testing.B, client *http.Client, url string, body []byte) {
	request, _ := http.NewRequestWithContext(context.Background(), http.MethodPost, url, bytes.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if err != nil {
		b.Error(err)
		return
	}
	defer response.Body.Close()
	if answer, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusOK || bytes.Contains(answer, []byte(`"error"`)) {
		b.Errorf("%d %.300s", response.StatusCode, answer)
	}
}
