// Package task runs I/O on other goroutines for one goroutine that owns all
// state. The owner is woken when a task has news, and collects it by itself.
package task

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/hlsplay/hlsplay/internal/guard"
)

// Group is the tasks of one owner.
type Group struct {
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	wake    func()
}

// NewGroup returns a group whose tasks get the values of ctx, but do not end
// with it. wake is called from any goroutine, and must not block.
func NewGroup(ctx context.Context, wake func()) *Group {
	g := &Group{wake: wake}
	g.ctx, g.cancel = context.WithCancel(context.WithoutCancel(ctx))
	return g
}

// Context returns the context that ends with [Group.Cancel].
func (g *Group) Context() context.Context { return g.ctx }

// Wake tells the owner that there is something to collect or to do.
func (g *Group) Wake() { g.wake() }

// Cancel asks all tasks to end. Any goroutine may call it.
func (g *Group) Cancel() { g.cancel() }

// Wait returns when all tasks have ended.
func (g *Group) Wait() { g.running.Wait() }

// Task is work that yields a T. A nil Task was never started.
type Task[T any] struct {
	cancel   context.CancelFunc
	finished atomic.Bool
	value    T
	err      error
}

// Go starts work, and wakes the owner when it ends. A panic becomes its error.
func Go[T any](g *Group, work func(ctx context.Context) (T, error)) *Task[T] {
	ctx, cancel := context.WithCancel(g.ctx)
	t := &Task[T]{cancel: cancel}
	g.running.Go(func() {
		defer g.wake()
		defer t.finished.Store(true)
		defer cancel()
		defer guard.Recover(&t.err)
		t.value, t.err = work(ctx)
	})
	return t
}

// Done reports whether the work has ended.
func (t *Task[T]) Done() bool { return t != nil && t.finished.Load() }

// Running reports whether the work has been started and has not ended.
func (t *Task[T]) Running() bool { return t != nil && !t.finished.Load() }

// Result returns what the work gave. Call it only once Done has reported true.
func (t *Task[T]) Result() (T, error) { return t.value, t.err }

// Err returns the error of work that has ended, and otherwise nil.
func (t *Task[T]) Err() error {
	if !t.Done() {
		return nil
	}
	return t.err
}

// Stop cancels the work, and does not wait for it.
func (t *Task[T]) Stop() {
	if t != nil {
		t.cancel()
	}
}
