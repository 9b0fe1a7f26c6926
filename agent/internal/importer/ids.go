package importer

import (
	"crypto/sha256"
	"time"

	"github.com/otel-authlog/authlog/internal/event"
)

// idSource gives IDs to the events of one file that have none. They follow from the events alone, so they are
// the same when the file is imported again: renamed, saved in another form, or grown. Logs hold these IDs,
// so the recipe must never change.
type idSource struct {
	first   *[sha256.Size]byte // of the file's first event, which tells files apart
	running [sha256.Size]byte  // of all events so far
	buffer  []byte
}

func (s *idSource) complete(e *event.Event, index int) {
	content := *e
	if e.TimeAssigned() {
		content.Time = time.Time{}
	}
	s.buffer = content.AppendJSON(append(s.buffer[:0], s.running[:]...))
	s.running = sha256.Sum256(s.buffer)
	if s.first == nil {
		s.first = new(s.running)
	}
	switch {
	case e.ID != "":
	case e.TimeAssigned():
		// With no time to tell it from its like in another file, it goes by all that came before it.
		e.ID = event.DerivedID(s.running, index)
	default:
		// Not by the lines between, so that mending one of them and importing again doubles nothing.
		copy(s.buffer, s.first[:])
		e.ID = event.DerivedID(sha256.Sum256(s.buffer), index)
	}
}
