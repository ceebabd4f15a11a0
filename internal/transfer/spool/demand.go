package spool

import "sync"

// Level says how urgently a segment is wanted.
type Level int

// The levels, in rising order.
const (
	// Ahead is read-ahead, which waits while the budget is used up.
	Ahead Level = iota
	// Next is the next segment of its rendition, which never waits for the budget.
	Next
	// Now is a segment that playback is waiting for.
	Now
)

// Demand is a level that may change during a transfer. Its zero value is Ahead,
// and a nil Demand is always Next. It is safe for concurrent use.
type Demand struct {
	mu      sync.Mutex
	level   Level
	changed broadcast
}

// Set changes the level, and wakes whoever waits for that.
func (d *Demand) Set(level Level) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.level != level {
		d.level = level
		d.changed.send()
	}
}

// Watch returns the level, and a channel that is closed when it changes.
func (d *Demand) Watch() (Level, <-chan struct{}) {
	if d == nil {
		return Next, nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.level, d.changed.listen()
}

// broadcast wakes any number of goroutines. Its owner's mutex guards it. Unlike
// with a [sync.Cond], a listener can wait for other things as well.
type broadcast struct{ channel chan struct{} }

func (b *broadcast) listen() <-chan struct{} {
	if b.channel == nil {
		b.channel = make(chan struct{})
	}
	return b.channel
}

func (b *broadcast) send() {
	if b.channel != nil {
		close(b.channel)
		b.channel = nil
	}
}
