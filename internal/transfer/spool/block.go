package spool

import "github.com/hlsplay/hlsplay/internal/transfer/pool"

// Block is bytes that have left a spool. They count against its budget until
// Release. The zero value is empty.
type Block struct {
	buffer *pool.Buffer
	budget *Budget
}

// Bytes returns the content, which is the caller's to change until Release.
func (b *Block) Bytes() []byte {
	if b.buffer == nil {
		return nil
	}
	size := len(b.buffer.Data)
	return b.buffer.Data[:size:size]
}

// Release gives the memory back. It may be repeated.
func (b *Block) Release() {
	size := len(b.Bytes())
	b.buffer.Release()
	b.budget.add(-size)
	*b = Block{}
}

func copyOf(data []byte) *pool.Buffer {
	buffer := pool.Take(len(data))
	buffer.Data = append(buffer.Data, data...)
	return buffer
}
