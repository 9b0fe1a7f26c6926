package authlogelasticsearchexporter

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.uber.org/zap"
)

const (
	flushEvery     = time.Second
	maxRecentBytes = 16 << 20
	probeKey       = "authlog_probe"
)

// queueStorage stands between the helper's persistent queue and the storage extension. Left alone, that queue
//   - at start deletes the items that were in flight and writes them again one by one, so a kill loses them;
//   - drops an item if it cannot note on disk that it is about to send it, so a full disk loses it;
//   - counts an item that it failed to write, until it takes itself for full for good.
//
// So only enqueueing writes at once. Every other change waits in memory and joins the next transaction, which
// always moves the disk from one consistent state to a later one. A crash can thus only make items be sent
// again, and Elasticsearch knows those for duplicates. It also spares two of three fsyncs an item.
type queueStorage struct {
	id      component.ID
	logger  *zap.Logger
	turn    chan struct{} // held while enqueueing
	stopped chan struct{}
	stop    func()
	flusher sync.WaitGroup

	mu          sync.Mutex
	disk        storage.Client
	started     bool
	waiting     map[string][]byte // changes not on disk yet; nil deletes
	recent      map[string][]byte // items just written, so that sending them needs no read
	recentBytes int
	failing     bool  // the last write failed
	broken      error // the queue was denied an item and has forgotten it, so its state must not be saved
}

func newQueueStorage(id component.ID, logger *zap.Logger) *queueStorage {
	s := &queueStorage{
		id: id, logger: logger, turn: make(chan struct{}, 1), stopped: make(chan struct{}),
		waiting: map[string][]byte{}, recent: map[string][]byte{},
	}
	s.stop = sync.OnceFunc(func() {
		close(s.stopped)
		s.flusher.Wait()
	})
	return s
}

// start runs the queue's start-up against a host whose storage extension is this one.
func (s *queueStorage) start(host component.Host, startQueue func(component.Host) error) error {
	extensions := maps.Clone(host.GetExtensions())
	extension, ok := extensions[s.id].(storage.Extension)
	if !ok {
		return fmt.Errorf("sending_queue::storage: %q is no storage extension in service::extensions", s.id)
	}
	extensions[s.id] = interposed{extension, s}
	err := startQueue(hostWith{host, extensions})

	s.mu.Lock()
	defer s.mu.Unlock()
	if err = errors.Join(err, s.broken); err != nil {
		return err
	}
	s.started = true
	s.flusher.Go(s.flushRegularly)
	return nil
}

type hostWith struct {
	component.Host
	extensions map[component.ID]component.Component
}

func (h hostWith) GetExtensions() map[component.ID]component.Component { return h.extensions }

type interposed struct {
	storage.Extension
	client *queueStorage
}

func (e interposed) GetClient(ctx context.Context, kind component.Kind, id component.ID, name string) (_ storage.Client, err error) {
	e.client.disk, err = e.Extension.GetClient(ctx, kind, id, name)
	return e.client, err
}

// enqueueKey marks the context of an enqueue. Its value is an *error, which takes the write's result.
type enqueueKey struct{}

// enqueue returns nil only once the logs are on disk.
func (s *queueStorage) enqueue(ctx context.Context, logs plog.Logs, offer consumer.ConsumeLogsFunc) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := s.probe(ctx, logs); err != nil {
		return err
	}
	var writeErr error
	return errors.Join(offer(context.WithValue(ctx, enqueueKey{}, &writeErr), logs), writeErr)
}

// probe keeps logs from the queue until a failing disk has room for them again.
func (s *queueStorage) probe(ctx context.Context, logs plog.Logs) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.failing {
		return nil
	}
	s.waiting[probeKey] = nil
	err := s.write(ctx, storage.SetOperation(probeKey, make([]byte, (&plog.ProtoMarshaler{}).LogsSize(logs))))
	if err == nil {
		// Now, so that the logs can have the space.
		if err = s.write(ctx, storage.DeleteOperation(probeKey)); err == nil {
			s.failing = false
			s.logger.Info("The queue's disk takes writes again")
		}
	}
	return err
}

// Batch implements storage.Client.
func (s *queueStorage) Batch(ctx context.Context, operations ...*storage.Operation) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if result, ok := ctx.Value(enqueueKey{}).(*error); ok {
		// The queue is not told of a failure. So it wakes, finds no item, and sets its count right.
		if *result = s.write(ctx, operations...); *result == nil {
			s.remember(operations)
		}
		return nil
	}
	for _, operation := range operations {
		switch operation.Type {
		case storage.Set:
			s.waiting[operation.Key] = append([]byte{}, operation.Value...)
		case storage.Delete:
			s.waiting[operation.Key] = nil
		case storage.Get:
			if operation.Value = s.read(ctx, operation.Key); s.broken != nil {
				return s.broken
			}
		}
	}
	return nil
}

// write commits the waiting changes and then the operations, in one transaction.
func (s *queueStorage) write(ctx context.Context, operations ...*storage.Operation) error {
	if s.broken != nil {
		return s.broken
	}
	all := make([]*storage.Operation, 0, len(s.waiting)+len(operations))
	for key, value := range s.waiting {
		if value == nil {
			all = append(all, storage.DeleteOperation(key))
		} else {
			all = append(all, storage.SetOperation(key, value))
		}
	}
	if err := s.disk.Batch(ctx, append(all, operations...)...); err != nil {
		s.noteFailure(err)
		return fmt.Errorf("write the queue: %w", err)
	}
	clear(s.waiting)
	return nil
}

func (s *queueStorage) noteFailure(err error) {
	if !s.failing {
		s.logger.Error("The queue's disk is failing; new events are refused until it works again", zap.Error(err))
	}
	s.failing = true
}

func (s *queueStorage) remember(operations []*storage.Operation) {
	for _, operation := range operations {
		s.forget(operation.Key)
		if s.recentBytes+len(operation.Value) <= maxRecentBytes {
			s.recent[operation.Key] = operation.Value
			s.recentBytes += len(operation.Value)
		}
	}
}

func (s *queueStorage) forget(key string) (value []byte) {
	value = s.recent[key]
	delete(s.recent, key)
	s.recentBytes -= len(value)
	return value
}

// read tries until it succeeds, because the queue drops an item that it cannot read. If it must give up,
// during start-up or shutdown, it sets broken.
func (s *queueStorage) read(ctx context.Context, key string) []byte {
	if value, ok := s.waiting[key]; ok {
		return value
	} else if value := s.forget(key); value != nil {
		return value
	}
	for s.broken == nil {
		value, err := s.disk.Get(ctx, key)
		if err == nil {
			return value
		}
		if s.noteFailure(err); !s.started || !s.pause() {
			s.broken = fmt.Errorf("read the queue: %w", err)
		}
	}
	return nil
}

// pause waits without the lock, and reports false on shutdown.
func (s *queueStorage) pause() bool {
	s.mu.Unlock()
	defer s.mu.Lock()
	select {
	case <-time.After(flushEvery / 4):
		return true
	case <-s.stopped:
		return false
	}
}

func (s *queueStorage) flushRegularly() {
	for {
		select {
		case <-time.After(flushEvery):
			_ = s.flush(context.Background()) // logged, and tried again
		case <-s.stopped:
			return
		}
	}
}

func (s *queueStorage) flush(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.waiting) == 0 || !s.started {
		return nil
	}
	return s.write(ctx)
}

// Get implements storage.Client.
func (s *queueStorage) Get(ctx context.Context, key string) ([]byte, error) {
	operation := storage.GetOperation(key)
	err := s.Batch(ctx, operation)
	return operation.Value, err
}

// Set implements storage.Client.
func (s *queueStorage) Set(ctx context.Context, key string, value []byte) error {
	return s.Batch(ctx, storage.SetOperation(key, value))
}

// Delete implements storage.Client.
func (s *queueStorage) Delete(ctx context.Context, key string) error {
	return s.Batch(ctx, storage.DeleteOperation(key))
}

// Close implements storage.Client. Changes that it cannot save only mean duplicates after the next start.
func (s *queueStorage) Close(ctx context.Context) error {
	_ = s.flush(ctx)
	return s.disk.Close(ctx)
}
