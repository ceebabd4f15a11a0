package pool

import (
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSegmentsOfLikeSizeShareBuffers(t *testing.T) {
	const players, held, meanSize = 20, 3, 100_000
	runtime.GC() // drops the idle buffers of other tests
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	random := rand.New(rand.NewPCG(1, 2))
	var queues [players][]*Buffer
	made := map[*Buffer]bool{}
	for range 50 {
		// Players of one stream meet its larger segments at the same time.
		size := meanSize * (95 + random.Int64N(11)) / 100
		for i := range queues {
			if len(queues[i]) == held {
				queues[i][0].Release()
				queues[i] = queues[i][1:]
			}
			b := New(size)
			queues[i], made[b] = append(queues[i], b), true
		}
	}
	assert.Len(t, made, players*held)
}
