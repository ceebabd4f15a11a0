// Package pool reuses the memory that bodies are read into.
package pool

import (
	"math/bits"
	"sync"
	"weak"
)

const (
	smallestBuffer = 1 << 10
	// unsizedBuffer is where a body of unknown size starts.
	unsizedBuffer = 32 << 10
	// largestClaim is the most memory that a claimed size gets in advance.
	largestClaim = 16 << 20
	growthFactor = 4

	// Capacities step by a sixteenth of a power of two.
	classBits = 4
	// A new buffer is larger than asked for by one part in headroom. Otherwise the
	// next segment often just misses it, and both stay until a collection.
	headroom = 8
)

// Buffer is pooled memory.
type Buffer struct {
	Data []byte
}

// idle holds released buffers by capacity. The pointers are weak, so that idle
// memory neither survives a collection nor raises the heap's target, as it
// would in a sync.Pool, which also strands a buffer on each processor.
var idle = struct {
	sync.Mutex
	byCapacity map[int][]weak.Pointer[Buffer]
}{byCapacity: make(map[int][]weak.Pointer[Buffer])}

// capacityFor rounds size up to a size class.
func capacityFor(size int) int {
	size = max(size, smallestBuffer)
	step := 1 << (bits.Len(uint(size-1)) - 1 - classBits)
	return (size + step - 1) &^ (step - 1)
}

// mostFor returns the largest capacity that a body of a size may tie up.
func mostFor(size int) int { return max(size+size/3, 2*smallestBuffer) }

// New returns an empty buffer for a body that claims a size, if positive.
func New(claimed int64) *Buffer {
	if claimed <= 0 {
		return Take(unsizedBuffer)
	}
	// The spare byte lets a last read report the end.
	return Take(int(min(claimed, largestClaim)) + 1)
}

// Take returns an empty buffer with room for size bytes.
func Take(size int) *Buffer {
	if b := takeIdle(size); b != nil {
		return b
	}
	data := make([]byte, 0, capacityFor(size+size/headroom))
	preferHugePages(data[:size])
	return &Buffer{Data: data}
}

func takeIdle(size int) *Buffer {
	idle.Lock()
	defer idle.Unlock()
	for class := capacityFor(size); class <= mostFor(size); class = capacityFor(class + 1) {
		for stack := idle.byCapacity[class]; len(stack) > 0; {
			b := stack[len(stack)-1].Value()
			stack = stack[:len(stack)-1]
			idle.byCapacity[class] = stack
			if b != nil {
				return b
			}
		}
	}
	return nil
}

// Release gives the buffer back for reuse. It does nothing if b is nil.
func (b *Buffer) Release() {
	if b == nil {
		return
	}
	b.Data = b.Data[:0]
	capacity, pointer := cap(b.Data), weak.Make(b)
	idle.Lock()
	defer idle.Unlock()
	idle.byCapacity[capacity] = append(idle.byCapacity[capacity], pointer)
}

// Grown trades a full buffer for a larger one. The body that fills it claims a
// size, if positive.
func (b *Buffer) Grown(claimed int64) *Buffer {
	used := int64(len(b.Data))
	if claimed < used {
		return b.moved(int(used * 2))
	}
	return b.moved(int(min(max(used*growthFactor, largestClaim), claimed+1)))
}

// Fitted trades a buffer that grew too far for one that fits, since a player may
// hold it for long.
func (b *Buffer) Fitted() *Buffer {
	if cap(b.Data) <= mostFor(len(b.Data)+1) {
		return b
	}
	return b.moved(len(b.Data))
}

func (b *Buffer) moved(size int) *Buffer {
	to := Take(size)
	to.Data = append(to.Data, b.Data...)
	b.Release()
	return to
}
