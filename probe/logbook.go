package probe

import (
	"cmp"
	"sync"
	"time"
)

// logbook holds the findings and figures that outlast a survey.
type logbook struct {
	// mu guards the rest. It also guards the state of the survey's checks, so that
	// a report shows one moment.
	mu       sync.Mutex
	findings *findingSet
	// figures are by ID, so that counters go on when a survey begins anew.
	figures map[string]*Playlist
	// lastError is when each playlist last drew an error about its media, ignored or not.
	lastError map[string]time.Time
}

// locked runs f under the lock, and releases that even if f panics.
func (b *logbook) locked(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

// check runs a check of one playlist under the lock, and records what it finds.
func (b *logbook) check(id string, check func() violations) {
	b.locked(func() { b.record(id, check()) })
}

// record enters violations. Those that name no playlist belong to id. The caller
// holds the lock.
func (b *logbook) record(id string, found violations) {
	for _, v := range found {
		if in := b.figures[cmp.Or(v.playlist, id)]; v.ended {
			b.findings.settle(v.rule, in)
		} else {
			b.findings.add(in, v)
			if v.rule.Severity == Error && v.at.timed {
				b.lastError[in.ID] = time.Now()
			}
		}
	}
}

// figuresOf returns the figures of a playlist, which are new if the ID is.
func (b *logbook) figuresOf(id string, kind Kind) *Playlist {
	if b.figures[id] == nil {
		b.figures[id] = &Playlist{ID: id, Kind: kind}
	}
	return b.figures[id]
}

func (b *logbook) traffic() (total Traffic) {
	for _, figures := range b.figures {
		total.add(figures.Traffic)
	}
	return total
}

func (t *Traffic) add(more Traffic) {
	t.Requests += more.Requests
	t.Failures += more.Failures
	t.Segments += more.Segments
	t.Bytes += more.Bytes
}
