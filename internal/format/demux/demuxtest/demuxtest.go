// Package demuxtest holds the test that every demuxer of runs must pass.
package demuxtest

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// Result is what a demuxer made of one segment.
type Result struct {
	Failed   bool
	Tracks   map[int][]media.Sample // by track ID
	Carried  map[int]int
	Problems map[demux.Problem]int // without their messages
	Clipped  time.Duration
	Untimed  bool
	// Early counts the samples that came before the last run.
	Early int
}

func newResult() Result {
	return Result{Tracks: map[int][]media.Sample{}, Carried: map[int]int{}, Problems: map[demux.Problem]int{}}
}

// add copies a batch and then wipes its samples, to show up references to them.
func (r *Result) add(batch *demux.Batch) {
	for i, s := range batch.Samples {
		r.Tracks[s.Track.ID] = append(r.Tracks[s.Track.ID], s.Clone())
		if i < batch.Carried {
			r.Carried[s.Track.ID]++
		}
	}
	for _, s := range batch.Samples {
		clear(s.Data)
	}
	for _, p := range batch.Problems {
		r.Problems[demux.Problem{Code: p.Code, Earlier: p.Earlier}]++
	}
	r.Clipped, r.Untimed = r.Clipped+batch.Clipped, batch.Untimed
	batch.Reset()
}

// Read gives d a segment in runs of the sizes that size returns, or whole if
// size is nil.
func Read(d demux.Demuxer, segment demux.Input, size func() int) Result {
	r := newResult()
	var batch demux.Batch
	for rest, more := segment.Data, true; more; {
		in, n := segment, len(rest)
		if more = false; size != nil {
			want := size()
			n, more = min(want, n), want <= n
		}
		in.Data, in.More, rest = bytes.Clone(rest[:n]), more, rest[n:]
		if d.Demux(in, &batch) != nil {
			return Result{Failed: true}
		}
		if more {
			r.Early += len(batch.Samples)
		}
		r.add(&batch)
		clear(in.Data)
	}
	return r
}

// RequireSameInRuns checks that segments cut at random give what they give whole,
// up to the first that fails. The seed also picks how long the runs are.
func RequireSameInRuns(tb testing.TB, seed int, newDemuxer func() demux.Demuxer, segments ...demux.Input) {
	tb.Helper()
	random := rand.New(rand.NewPCG(uint64(seed), 11))
	whole, cut := newDemuxer(), newDemuxer()
	for i, segment := range segments {
		longest := max([]int{3, 40, 400, 4000, 70000}[random.IntN(5)], len(segment.Data)/2000)
		want, got := Read(whole, segment, nil), Read(cut, segment, func() int { return random.IntN(longest + 1) })
		requireSame(tb, want, got, seed, i)
		if want.Failed {
			return
		}
	}
	var batch demux.Batch
	want, got := newResult(), newResult()
	whole.Flush(&batch)
	want.add(&batch)
	cut.Flush(&batch)
	got.add(&batch)
	requireSame(tb, want, got, seed, len(segments))
}

func requireSame(tb testing.TB, want, got Result, seed, segment int) {
	tb.Helper()
	require.Equal(tb, want.Failed, got.Failed, "seed %d, segment %d", seed, segment)
	require.Len(tb, got.Tracks, len(want.Tracks), "seed %d, segment %d", seed, segment)
	for id, samples := range want.Tracks {
		require.Equal(tb, len(samples), len(got.Tracks[id]), "seed %d, segment %d, track %d", seed, segment, id)
		for i, s := range samples {
			if other := got.Tracks[id][i]; !reflect.DeepEqual(s, other) {
				require.Equal(tb, s, other, "seed %d, segment %d, track %d, sample %d", seed, segment, id, i)
			}
		}
	}
	want.Tracks, got.Tracks, got.Early = nil, nil, 0
	require.Equal(tb, want, got, "seed %d, segment %d", seed, segment)
}

// RequireFailureBeforeSamples checks that a segment in runs fails with want, and
// that no run before has given a sample.
func RequireFailureBeforeSamples(tb testing.TB, d demux.Demuxer, segment demux.Input, want error) {
	tb.Helper()
	const size = 2048
	var err error
	for rest := segment.Data; err == nil && len(rest) > 0; rest = rest[min(size, len(rest)):] {
		var batch demux.Batch
		segment.Data, segment.More = bytes.Clone(rest[:min(size, len(rest))]), len(rest) > size
		err = d.Demux(segment, &batch)
		require.Empty(tb, batch.Samples)
	}
	require.ErrorIs(tb, err, want)
}
