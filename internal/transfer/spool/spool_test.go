package spool

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWholeBodyGetsABufferThatFits(t *testing.T) {
	content := make([]byte, 17<<20)
	for _, size := range []int{0, 1, 1024, 32 << 10, 100_000, 3 << 20, len(content)} {
		for _, claim := range []int{size, -1} {
			var s Spool
			s.Begin(int64(claim))
			require.NoError(t, s.Fill(t.Context(), bytes.NewReader(content[:size]), nil))
			block, taken := s.Finish()
			assert.Zero(t, taken)
			assert.Len(t, block.Bytes(), size)
			assert.LessOrEqual(t, cap(block.buffer.Data), max(size*4/3, 2<<10))
			block.Release()
		}
	}
}

func TestRequestHooksDoNotFindTheSpool(t *testing.T) {
	s, _ := New(Share{})
	found, inner := From(With(t.Context(), s))
	assert.Same(t, s, found)
	other, _ := From(inner)
	assert.NotSame(t, s, other)
}
