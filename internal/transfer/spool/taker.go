package spool

import (
	"hash/crc32"
	"time"

	"github.com/hlsplay/hlsplay/internal/transfer/pool"
)

// Taker is the side of a spool from which runs are taken, by one goroutine.
type Taker struct{ spool *Spool }

// State is a spool at one moment.
type State struct {
	// Generation tells one try at the body from the next.
	Generation int
	Waiting    int       // bytes that have arrived and not been taken
	Since      time.Time // when the first byte of this try came; zero before that
	// Full means that the body is large, and that the filler has stopped until
	// a run is taken or the taker declines.
	Full     bool
	Declined bool
}

// State returns the spool's state.
func (t Taker) State() State {
	s := t.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	return State{Generation: s.generation, Waiting: len(s.body.waiting()), Since: s.body.since, Full: s.full(), Declined: s.body.whole}
}

// Changed returns a channel that receives when the spool becomes full or starts
// anew and, if waiting is positive, once that many bytes are waiting. It may
// also receive without cause.
func (t Taker) Changed(waiting int) <-chan struct{} {
	s := t.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.wakeAt = waiting; waiting > 0 && len(s.body.waiting()) >= waiting {
		signal(s.wakeTaker)
	}
	return s.wakeTaker
}

// Peek returns a copy of the first n bytes that were waiting in state, or nil if
// the spool has started anew. The copy is outside the budget.
func (t Taker) Peek(state State, n int) *pool.Buffer {
	s := t.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	if state.Generation != s.generation {
		return nil
	}
	return copyOf(s.body.waiting()[:n])
}

// Take removes the first n bytes that were waiting in state, or reports false if
// the spool has started anew. From then on it cannot be rewound.
func (t Taker) Take(state State, n int) (Block, bool) {
	s := t.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	if state.Generation != s.generation {
		return Block{}, false
	}
	b, waiting := &s.body, s.body.waiting()
	s.taken, s.sum = s.taken+int64(n), crc32.Update(s.sum, crc32.IEEETable, waiting[:n])
	defer signal(s.wakeFiller)
	if b.reading || b.start > 0 || n < RunSize/2 || cap(waiting) > 2*RunSize || len(waiting) > RunSize {
		b.start += n
		return Block{buffer: copyOf(waiting[:n]), budget: s.share.Budget}, true
	}
	// The run is most of the buffer, so the buffer goes and the rest is copied.
	run := b.buffer
	b.buffer = pool.Take(RunSize)
	b.buffer.Data, run.Data = append(b.buffer.Data, waiting[n:]...), waiting[:n]
	return Block{buffer: run, budget: s.share.Budget}, true
}

// Decline lets the try of state arrive whole, however large it is.
func (t Taker) Decline(state State) {
	s := t.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	if state.Generation == s.generation {
		s.body.whole = true
		signal(s.wakeFiller)
	}
}
