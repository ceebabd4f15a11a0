//go:build slow

package probe_test

import (
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
)

func TestWatcherDoesNotGrow(t *testing.T) { assertFlat(t, "", 60<<10) }

// A few hundred of these ranges are kept. All of them would take 3 MB.
func TestWatcherDoesNotGrowWithDateRangesThatLastForYears(t *testing.T) {
	assertFlat(t, ",DURATION=99999999", 1<<20)
}

// assertFlat watches a stream in which each segment begins a date range with some attributes.
func assertFlat(t *testing.T, attributes string, slack int64) {
	onBench(t, func(b *bench) {
		b.SetLogging(false)
		b.serve(hlstest.Stream{
			Live: &hlstest.Live{}, FrameRate: 1, SampleRate: 8000, NoAudio: true, Variants: twoVariants, Splice: hlstest.Every(10),
			Edit: func(s *hlstest.Segment) {
				s.Lines = []string{[]string{"#EXT-X-CUE-OUT:2", "#EXT-X-CUE-IN"}[s.Index%2], dateRange(strconv.Itoa(s.Index), s.Date, attributes)}
			},
		})
		b.options.Ignore = []string{"date-range-removed"}
		w := b.watch()
		defer w.Close()
		heapAfter := func(d time.Duration) int64 {
			assert.Empty(b.t, after(d, w).Counts)
			var stats runtime.MemStats
			runtime.GC()
			runtime.GC() // The second empties the pools.
			runtime.ReadMemStats(&stats)
			return int64(stats.HeapAlloc)
		}
		early := heapAfter(12 * time.Minute)
		assert.Less(b.t, heapAfter(30*time.Minute)-early, slack)
	})
}
