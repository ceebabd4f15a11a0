package spool

import (
	"context"
	"sync"
)

// Budget counts the bytes of many bodies, from when they are read until they
// are released. A nil Budget has no limit. It is safe for concurrent use.
type Budget struct {
	limit int64
	// turn is full while one of the transfers that take turns is reading past
	// the limit.
	turn chan struct{}

	mu    sync.Mutex
	used  int64
	freed broadcast // sent when used falls below limit
}

// NewBudget returns a budget of limit bytes, or nil unless that is positive.
func NewBudget(limit int64) *Budget {
	if limit <= 0 {
		return nil
	}
	return &Budget{limit: limit, turn: make(chan struct{}, 1)}
}

// Used returns how many bytes are held.
func (b *Budget) Used() int64 {
	if b == nil {
		return 0
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used
}

// add counts bytes, or gives them back if n is negative.
func (b *Budget) add(n int) {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.used += int64(n); b.used < b.limit {
		b.freed.send()
	}
}

// exhausted returns nil if there is room, and otherwise a channel that is closed
// once there is.
func (b *Budget) exhausted() <-chan struct{} {
	if b == nil {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.used < b.limit {
		return nil
	}
	return b.freed.listen()
}

// Share says how one transfer draws on a budget.
type Share struct {
	Budget *Budget
	// Demand says whether the transfer waits while the budget is used up.
	Demand *Demand
	// TakesTurns is for a transfer that nobody would promote, and so cannot wait
	// for room. Past the limit, only one of these reads at a time. Demand is
	// then ignored.
	TakesTurns bool

	hasTurn bool
}

// mustWait reports whether the transfer may not read now.
func (s *Share) mustWait() bool {
	if s.hasTurn || s.Budget.exhausted() == nil {
		return false
	}
	if !s.TakesTurns {
		level, _ := s.Demand.Watch()
		return level == Ahead
	}
	select {
	case s.Budget.turn <- struct{}{}:
		s.hasTurn = true
	default:
	}
	return !s.hasTurn
}

// wait returns once the transfer may read.
func (s *Share) wait(ctx context.Context) error {
	for !s.hasTurn {
		freed := s.Budget.exhausted()
		if freed == nil {
			return nil
		}
		var turn chan<- struct{}
		level, changed := s.Demand.Watch()
		if s.TakesTurns {
			turn = s.Budget.turn
		} else if level != Ahead {
			return nil
		}
		select {
		case turn <- struct{}{}:
			s.hasTurn = true
		case <-freed:
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (s *Share) endTurn() {
	if s.hasTurn {
		<-s.Budget.turn
		s.hasTurn = false
	}
}
