package load

import (
	"context"
	"slices"
	"sync"
)

type sized interface{ size() int }

// cache makes each value once and keeps those used most recently. The first
// caller to want a value makes it, so no goroutine is needed; if that caller
// gives up, one of those waiting takes over. Failures are not kept.
type cache[K comparable, V sized] struct {
	maxEntries, maxBytes int

	mu      sync.Mutex
	entries map[K]*entry[K, V]
	ready   []*entry[K, V] // the finished entries, least recently used first
	bytes   int
}

type entry[K comparable, V sized] struct {
	id   K
	done chan struct{} // closed once the rest is set

	value     V
	err       error
	abandoned bool
}

// get returns the entry for id, and calls produce if there is none.
func (c *cache[K, V]) get(ctx context.Context, id K, produce func() (V, error)) (*entry[K, V], error) {
	for {
		e, isNew := c.claim(id)
		if isNew {
			e.value, e.err = produce()
			e.abandoned = e.err != nil && ctx.Err() != nil
			c.finish(e)
			return e, e.err
		}
		select {
		case <-e.done:
			if !e.abandoned {
				return e, e.err
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (c *cache[K, V]) claim(id K) (e *entry[K, V], isNew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[id]; e != nil {
		if i := slices.Index(c.ready, e); i >= 0 {
			c.ready = append(slices.Delete(c.ready, i, i+1), e)
		}
		return e, false
	}
	if c.entries == nil {
		c.entries = make(map[K]*entry[K, V])
	}
	e = &entry[K, V]{id: id, done: make(chan struct{})}
	c.entries[id] = e
	return e, true
}

func (c *cache[K, V]) finish(e *entry[K, V]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer close(e.done)
	if e.err != nil {
		delete(c.entries, e.id)
		return
	}
	c.ready = append(c.ready, e)
	c.bytes += e.value.size()
	for len(c.ready) > 1 && (len(c.ready) > c.maxEntries || c.bytes > c.maxBytes) {
		c.remove(0)
	}
}

// forget drops an entry that proved bad. If it has been replaced already the
// new one stays, so that many who find the same fault cause one new fetch.
func (c *cache[K, V]) forget(e *entry[K, V]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.ready, e); i >= 0 {
		c.remove(i)
	}
}

func (c *cache[K, V]) remove(i int) {
	delete(c.entries, c.ready[i].id)
	c.bytes -= c.ready[i].value.size()
	c.ready = slices.Delete(c.ready, i, i+1)
}
