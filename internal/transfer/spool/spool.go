// Package spool holds a body while it arrives, under a memory budget.
//
// A spool lies between two goroutines. The filler, in package fetch, appends
// what it reads. The taker, in package load, may take runs of bytes from the
// front meanwhile. If it takes none, the body ends up whole in one pooled buffer
// and is never copied.
package spool

import (
	"context"
	"errors"
	"hash/crc32"
	"io"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/internal/transfer/pool"
)

const (
	// RunSize is how much of a large body a spool holds for its taker.
	RunSize = 2 << 20
	// A body is large if it claims more than largeClaimed, or claims nothing and
	// has passed largeUnclaimed.
	largeClaimed   = 16 << 20
	largeUnclaimed = 8 << 20
)

// ErrChanged means that a transfer broke after runs were taken, and that the
// server now has other bytes in their place.
var ErrChanged = errors.New("the content changed during the transfer")

// Spool holds the bytes of one body that have arrived and not been taken. The
// zero value has no budget and no taker.
type Spool struct {
	share Share // only the filler changes it
	// wakeTaker and wakeFiller hold at most one signal. They are nil without a taker.
	wakeTaker, wakeFiller chan struct{}

	mu   sync.Mutex
	body body
	// taken counts the bytes that left in runs, and sum is their CRC-32.
	taken int64
	sum   uint32
	// generation rises whenever body is replaced.
	generation int
	// wakeAt is how many waiting bytes the taker wants to hear of; zero for none.
	wakeAt int
}

// body is the state of one try at a body. A try that breaks after a run was
// taken is continued, not replaced.
type body struct {
	buffer  *pool.Buffer // nil before Begin
	start   int          // the bytes of buffer before this were taken
	claimed int64        // the size of the whole body, if positive
	since   time.Time    // when the first byte came
	whole   bool         // the taker has declined, so the filler does not wait for it
	reading bool         // the filler is writing past the end of buffer, without the lock
}

func (b *body) waiting() []byte {
	if b.buffer == nil {
		return nil
	}
	return b.buffer.Data[b.start:]
}

// New returns a spool and its taker. The filler stops early in a large body
// until the taker has acted, so the taker must keep watching.
func New(share Share) (*Spool, Taker) {
	s := &Spool{share: share, wakeTaker: make(chan struct{}, 1), wakeFiller: make(chan struct{}, 1)}
	return s, Taker{s}
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (s *Spool) reached() int64 { return s.taken + int64(len(s.body.waiting())) }

// inRuns reports whether the body is large and the taker has not declined it.
func (s *Spool) inRuns() bool {
	large := s.body.claimed > largeClaimed || s.reached() > max(s.body.claimed, largeUnclaimed)
	return large && s.wakeTaker != nil && !s.body.whole
}

// full reports whether the filler must wait for the taker.
func (s *Spool) full() bool { return s.inRuns() && len(s.body.waiting()) >= RunSize }

// Admit waits until a request may start: read-ahead does not while the budget is
// used up.
func (s *Spool) Admit(ctx context.Context) error {
	if s.share.TakesTurns {
		return nil
	}
	return s.share.wait(ctx)
}

// Begin prepares for a body that claims a size, if positive. It does nothing if
// the spool is in the middle of one.
func (s *Spool) Begin(claimed int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.body.buffer != nil {
		return
	}
	if s.body.claimed = claimed; s.inRuns() {
		s.body.buffer = pool.Take(RunSize)
	} else {
		s.body.buffer = pool.New(claimed)
	}
}

// Fill appends all of r. Before each wait for the budget or the taker it calls
// pause, and after the wait the function that pause returned.
func (s *Spool) Fill(ctx context.Context, r io.Reader, pause func() (resume func())) error {
	defer s.share.endTurn()
	for {
		if s.mustWait() {
			resume := pause()
			err := s.wait(ctx)
			if resume(); err != nil {
				return err
			}
		}
		n, err := r.Read(s.space())
		s.wrote(n)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func (s *Spool) mustWait() bool {
	s.mu.Lock()
	full, complete := s.full(), s.body.claimed > 0 && s.reached() == s.body.claimed
	s.mu.Unlock()
	// Reading the end of a complete body takes no memory.
	return full || !complete && s.share.mustWait()
}

func (s *Spool) wait(ctx context.Context) error {
	for {
		s.mu.Lock()
		full := s.full()
		s.mu.Unlock()
		if !full {
			return s.share.wait(ctx)
		}
		select {
		case <-s.wakeFiller:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// space returns where the next read goes. It is at most RunSize long, which
// bounds how far one read can pass the budget.
func (s *Spool) space() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	b, most := &s.body, RunSize
	if s.inRuns() {
		most -= len(b.waiting())
	}
	switch data := b.buffer.Data; {
	case b.start > 0 && s.inRuns() && cap(data) > 2*RunSize:
		// The buffer grew before the body proved large.
		grown := b.buffer
		b.buffer = pool.Take(RunSize)
		b.buffer.Data, b.start = append(b.buffer.Data, data[b.start:]...), 0
		grown.Release()
	case b.start > 0 && (s.inRuns() || len(data) == cap(data)):
		b.buffer.Data, b.start = data[:copy(data, data[b.start:])], 0
	case len(data) == cap(data):
		b.buffer = b.buffer.Grown(b.claimed - s.taken)
	}
	b.reading = true
	data := b.buffer.Data
	return data[len(data):min(cap(data), len(data)+most)]
}

func (s *Spool) wrote(n int) {
	s.share.Budget.add(n)
	s.mu.Lock()
	defer s.mu.Unlock()
	b := &s.body
	b.reading, b.buffer.Data = false, b.buffer.Data[:len(b.buffer.Data)+n]
	if n > 0 && b.since.IsZero() {
		b.since = time.Now()
	}
	if s.full() || s.wakeAt > 0 && len(b.waiting()) >= s.wakeAt {
		s.wakeAt = 0
		signal(s.wakeTaker)
	}
}

// Rewind empties the spool for a new try from the first byte. It reports false,
// and changes nothing, if a run has been taken.
func (s *Spool) Rewind() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken > 0 {
		return false
	}
	dropped := s.end()
	dropped.Release()
	return true
}

// Reached returns how many bytes of the body have arrived, taken or not, and
// their CRC-32.
func (s *Spool) Reached() (size int64, sum uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reached(), crc32.Update(s.sum, crc32.IEEETable, s.body.waiting())
}

// Finish returns the bytes that were not taken, and how many were. The spool
// remembers the runs, so a later transfer into it goes on after the last of them.
func (s *Spool) Finish() (rest Block, taken int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if rest = s.end(); rest.buffer != nil {
		rest.buffer = rest.buffer.Fitted()
	}
	return rest, s.taken
}

func (s *Spool) end() Block {
	b := s.body
	if b.start > 0 {
		b.buffer.Data = b.buffer.Data[:copy(b.buffer.Data, b.waiting())]
	}
	if b.buffer != nil {
		s.body = body{}
		s.generation++
		signal(s.wakeTaker)
	}
	return Block{buffer: b.buffer, budget: s.share.Budget}
}
