package elasticsearch

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/elastic/go-elasticsearch/v8/esapi"
	"github.com/go-faster/jx"

	"github.com/otel-authlog/authlog/internal/event"
	"github.com/otel-authlog/authlog/internal/jsontree"
)

const fullBatch = 4 << 20 // bytes

// Outcome is what became of one event of a Batch.
type Outcome int

// The outcomes. Only a fault of the document itself is Rejected; all else may pass later.
const (
	Retry Outcome = iota
	Stored
	Duplicate
	Rejected
)

// Item is the result for one event of a Batch.
type Item struct {
	Outcome Outcome
	Err     error // why, for Retry and Rejected
}

// Batch is events encoded for the bulk API. The zero value is ready.
type Batch struct {
	writer documentWriter
	starts []int
	lent   bool // a request was refused, and the transport may still be reading its body
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	if b.lent || b.writer.out == nil {
		b.writer.out, b.lent = make([]byte, 0, fullBatch+fullBatch/8), false
	}
	b.writer.out, b.starts = b.writer.out[:0], b.starts[:0]
}

// IsFull reports whether the batch is large enough for one request.
func (b *Batch) IsFull() bool { return len(b.writer.out) >= fullBatch }

// Add encodes an event whose details are also given as a tree. Its identity is the document's ID and its own time
// picks the index, so a resend can only ever meet its first copy.
func (b *Batch) Add(prefix Prefix, e *event.Event, details *jsontree.Node) {
	identity, w := e.Identity(), &b.writer
	b.starts = append(b.starts, len(w.out))
	w.out = prefix.appendIndex(append(w.out, `{"create":{"_index":"`...), e.Time)
	w.out = append(base64.RawURLEncoding.AppendEncode(append(w.out, `","_id":"`...), identity[:]), "\"}}\n"...)
	w.write(e, details, identity.Rank())
	w.out = append(w.out, '\n')
}

// Event returns the i-th event that was added.
func (b *Batch) Event(i int) (event.Event, error) {
	_, document, _ := bytes.Cut(b.body(i, i+1), []byte{'\n'})
	return readDocument(document)
}

func (b *Batch) body(from, to int) []byte {
	if to == len(b.starts) {
		return b.writer.out[b.starts[from]:]
	}
	return b.writer.out[b.starts[from]:b.starts[to]]
}

// Write sends a batch and returns an Item for each of its events. The template must be in place (see SetUp).
func (c *Client) Write(ctx context.Context, batch *Batch) []Item {
	items := make([]Item, len(batch.starts))
	if len(items) == 0 {
		return nil
	}
	if err := c.writeRange(ctx, batch, 0, items); err != nil {
		for i := range items {
			if items[i] == (Item{}) {
				items[i].Err = err
			}
		}
	}
	return items
}

// writeRange halves what the server finds too large, and stops at the first request that fails.
func (c *Client) writeRange(ctx context.Context, batch *Batch, from int, items []Item) error {
	body := batch.body(from, from+len(items))
	answer, err := c.send(ctx, esapi.BulkRequest{Body: bytes.NewReader(body), FilterPath: []string{"items.*.status", "items.*.error", "error"}})
	switch batch.lent = batch.lent || err != nil; {
	case err == nil:
		return readItems(answer, items)
	case StatusOf(err) != http.StatusRequestEntityTooLarge:
		return err
	case len(items) == 1:
		return c.judgeTooLarge(ctx, body, &items[0], err)
	}
	half := len(items) / 2
	if err := c.writeRange(ctx, batch, from, items[:half]); err != nil {
		return err
	}
	return c.writeRange(ctx, batch, from+half, items[half:])
}

// judgeTooLarge blames a lone event for a 413 only if the server takes a smaller request. One that refuses
// every size is at fault itself, and must not empty the queue into the dead letters.
func (c *Client) judgeTooLarge(ctx context.Context, body []byte, item *Item, refusal error) error {
	// A bulk request with no action writes nothing, and a server that reads it answers 400.
	if _, err := c.send(ctx, esapi.BulkRequest{Body: strings.NewReader("\n")}); err != nil && StatusOf(err) != http.StatusBadRequest {
		return refusal
	}
	answer, err := c.send(ctx, esapi.BulkRequest{Body: bytes.NewReader(body)})
	if StatusOf(err) == http.StatusRequestEntityTooLarge {
		*item = Item{Rejected, err}
		return nil
	} else if err != nil {
		return err
	}
	result := []Item{{}}
	err = readItems(answer, result)
	*item = result[0]
	return err
}

// readItems believes an answer only if it accounts for every item.
func readItems(answer []byte, items []Item) error {
	count := 0
	err := jx.DecodeBytes(answer).ObjBytes(func(d *jx.Decoder, key []byte) error {
		if string(key) != "items" {
			return d.Skip()
		}
		return d.Arr(func(d *jx.Decoder) error {
			if count++; count > len(items) {
				return errors.New("it has too many items")
			}
			return d.ObjBytes(func(d *jx.Decoder, _ []byte) (err error) {
				items[count-1], err = readItem(d)
				return err
			})
		})
	})
	if err == nil && count != len(items) {
		err = fmt.Errorf("it has %d items for %d events", count, len(items))
	}
	if err != nil {
		clear(items)
		return fmt.Errorf("the answer to a bulk request cannot be trusted: %w", err)
	}
	return nil
}

func readItem(d *jx.Decoder) (Item, error) {
	var status int
	var rawCause []byte
	err := d.ObjBytes(func(d *jx.Decoder, key []byte) (err error) {
		switch string(key) {
		case "status":
			status, err = d.Int()
		case "error":
			rawCause, err = d.Raw()
		default:
			err = d.Skip()
		}
		return err
	})
	switch status {
	case http.StatusCreated, http.StatusOK:
		return Item{Outcome: Stored}, err
	case http.StatusConflict:
		return Item{Outcome: Duplicate}, err
	}
	var refusal cause
	_ = json.Unmarshal(rawCause, &refusal) // without a cause, the status speaks
	item := Item{Retry, refusal.asError(status)}
	if status == http.StatusBadRequest && isDocumentFault(&refusal) {
		item.Outcome = Rejected
	}
	return item, err
}

// isDocumentFault goes by the type, since a 400 can also be the cluster's trouble, such as the shard limit.
func isDocumentFault(refusal *cause) bool {
	switch refusal.Type {
	case "document_parsing_exception", "mapper_parsing_exception", "strict_dynamic_mapping_exception":
		return true
	}
	return strings.Contains(refusal.Reason, "immense term")
}
