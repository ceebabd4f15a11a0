package extract

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
)

const s = time.Second

// source is the first three segments of a stream's variant.
type source struct {
	init     []byte
	segments [][]byte
}

func sourceOf(t *testing.T, stream hlstest.Stream) (made source) {
	t.Helper()
	origin := hlstest.NewOrigin()
	defer origin.Close()
	stream.FrameRate, stream.SampleRate, stream.Tiny = 10, 8000, true
	origin.AddStream("s", stream)
	get := func(name string) []byte {
		response, err := origin.Client().Get(origin.URL("/s/v0/" + name))
		require.NoError(t, err)
		defer response.Body.Close()
		require.Equal(t, http.StatusOK, response.StatusCode)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		return body
	}
	if stream.Container == hlstest.FMP4 {
		made.init = get("init.mp4")
	}
	for i := range 3 {
		made.segments = append(made.segments, get(fmt.Sprint(i, ".", cmp.Or(stream.Container, hlstest.TS))))
	}
	return made
}

// rig feeds a reader, and keeps a line for each sample that comes out.
type rig struct {
	*Reader
	t        *testing.T
	memory   Memory
	init     []byte
	format   demux.Format
	tracks   map[media.Kind][]string
	jumps    int
	problems []demux.Code
	spans    []string
}

func newRig(t *testing.T, from source) *rig {
	t.Helper()
	r := &rig{t: t, init: from.init, format: demux.Sniff(from.segments[0]), tracks: make(map[media.Kind][]string)}
	r.Reader = NewReader(&r.memory, choice.Main, 0, true)
	return r
}

func (r *rig) begin(segment Segment) {
	segment.Duration, segment.Wants.Plan = cmp.Or(segment.Duration, 2*s), &choice.Plan{Audio: []choice.Slot{{}}}
	r.Begin(segment)
}

func (r *rig) read(data []byte, more bool) Reading {
	reading, err := r.Read(&load.Result{Data: bytes.Clone(data), Init: r.init, Format: r.format, More: more}, 0)
	require.NoError(r.t, err)
	for _, earlier := range reading.Earlier {
		r.keep(earlier)
	}
	r.keep(Remainder{Runs: reading.Runs, Problems: reading.Problems})
	r.keep(reading.End)
	return reading
}

func (r *rig) keep(remainder Remainder) {
	r.jumps += max(len(remainder.Runs)-1, 0)
	for _, run := range remainder.Runs {
		for track := range run.AV {
			for _, x := range track.Samples {
				r.tracks[track.ID.Kind] = append(r.tracks[track.ID.Kind], fmt.Sprint(x.DTS, x.PTS, x.Duration, x.Flags, crc32.ChecksumIEEE(x.Data)))
			}
		}
		run.Release()
	}
	for _, problem := range remainder.Problems {
		r.problems = append(r.problems, problem.Code)
	}
	for _, span := range remainder.Spans {
		r.spans = append(r.spans, fmt.Sprint(span.Track.Kind, " ", span.Samples, span.Bytes, span.Start, span.End, span.Keyframes))
	}
	r.memory.Recycle()
}

func (r *rig) close() {
	r.keep(r.Close())
	require.Zero(r.t, r.memory.Held(), "bytes still held")
	slices.Sort(r.spans)
}

func TestAnyCutsGiveWhatTheWholeGives(t *testing.T) {
	fragments, longGOPs := &hlstest.Live{Event: true, Elapsed: time.Minute, PartDuration: s / 2}, []hlstest.Variant{{GOP: 3 * s}}
	joinFirstTwo := func(all [][]byte) [][]byte { return [][]byte{slices.Concat(all[0], all[1]), all[2]} }
	for name, c := range map[string]struct {
		stream          hlstest.Stream
		change          func([][]byte) [][]byte
		pictures, jumps int
	}{
		"ts":              {pictures: 60},
		"b-frames":        {stream: hlstest.Stream{BFrames: true}, pictures: 60},
		"fmp4":            {stream: hlstest.Stream{Container: hlstest.FMP4, BFrames: true}, pictures: 60},
		"fragments":       {stream: hlstest.Stream{Container: hlstest.FMP4, Live: fragments}, pictures: 60},
		"packed audio":    {stream: hlstest.Stream{Container: hlstest.Packed, Variants: []hlstest.Variant{{AudioOnly: true}}}},
		"long GOPs":       {stream: hlstest.Stream{Variants: longGOPs}, pictures: 60},
		"mid-GOP start":   {stream: hlstest.Stream{Variants: longGOPs}, change: func(all [][]byte) [][]byte { return all[1:] }, pictures: 30},
		"jumps between":   {stream: hlstest.Stream{Splice: hlstest.Every(1)}, pictures: 60},
		"a jump inside":   {stream: hlstest.Stream{Splice: hlstest.Every(1)}, change: joinFirstTwo, pictures: 60, jumps: 1},
		"one inside fmp4": {stream: hlstest.Stream{Splice: hlstest.Every(1), Container: hlstest.FMP4}, change: joinFirstTwo, pictures: 60, jumps: 1},
		"an empty one":    {change: func(all [][]byte) [][]byte { return [][]byte{all[0], all[1][:2*188], all[2]} }, pictures: 40},
	} {
		t.Run(name, func(t *testing.T) {
			from := sourceOf(t, c.stream)
			if c.change != nil {
				from.segments = c.change(from.segments)
			}
			readAll := func(runSize func() int) *rig {
				r := newRig(t, from)
				for _, data := range from.segments {
					r.begin(Segment{})
					for size := runSize(); size <= len(data); size = runSize() {
						r.read(data[:size], true)
						data = data[size:]
					}
					r.read(data, false)
				}
				r.close()
				return r
			}
			whole := readAll(func() int { return 1 << 30 })
			require.Len(t, whole.tracks[media.Video], c.pictures)
			require.NotEmpty(t, whole.tracks[media.Audio])
			require.Equal(t, c.jumps, whole.jumps)
			for seed := range uint64(20) {
				random := rand.New(rand.NewPCG(seed, 0))
				cut := readAll(func() int { return 1 + random.IntN(16<<(seed%10)) })
				require.Equal(t, whole.tracks, cut.tracks, "seed %d", seed)
				require.Equal(t, whole.jumps, cut.jumps, "seed %d", seed)
				require.Equal(t, whole.spans, cut.spans, "seed %d", seed)
				require.ElementsMatch(t, whole.problems, cut.problems, "seed %d", seed)
			}
		})
	}
}

func TestVerdicts(t *testing.T) {
	// The keyframes are at 0 s and 5 s, so the second segment has none.
	from := sourceOf(t, hlstest.Stream{Variants: []hlstest.Variant{{GOP: 5 * s}}})
	for name, c := range map[string]struct {
		index    int
		segment  Segment
		want     Verdict
		problems []demux.Code
	}{
		"no keyframe":              {1, Segment{}, Accepted, []demux.Code{demux.UndecodableStart}},
		"no parameter sets":        {1, Segment{MayPrime: true}, NeedParameterSets, nil},
		"a seek with no keyframe":  {1, Segment{Seek: &Seek{Within: s, CanRewind: true}}, NeedKeyframe, nil},
		"a seek before the key":    {2, Segment{Seek: &Seek{Within: s / 2, CanRewind: true}}, NeedKeyframe, nil},
		"a seek after the key":     {2, Segment{Seek: &Seek{Within: 3 * s / 2, CanRewind: true}}, Accepted, nil},
		"a seek that has to do":    {2, Segment{Seek: &Seek{Within: s / 2}}, Accepted, []demux.Code{demux.UndecodableStart}},
		"a switch":                 {1, Segment{Switch: &Switch{CanRewind: true}}, NeedEarlier, nil},
		"a switch that has to do":  {1, Segment{Switch: &Switch{}}, Accepted, []demux.Code{demux.UndecodableStart, SwitchHole}},
		"a switch with a keyframe": {2, Segment{Switch: &Switch{CanRewind: true}}, Accepted, nil},
	} {
		r := newRig(t, from)
		r.begin(Segment{})
		r.read(from.segments[0], false)
		r.close()
		r.begin(c.segment)
		assert.Equal(t, c.want, r.read(from.segments[c.index], false).Verdict, name)
		r.close()
		assert.ElementsMatch(t, c.problems, slices.Compact(slices.Sorted(slices.Values(r.problems))), name)
	}
}

func TestUnwantedVideoIsLeftOut(t *testing.T) {
	from := sourceOf(t, hlstest.Stream{})
	r := newRig(t, from)
	r.begin(Segment{Wants: Wants{NoVideo: true}})
	r.read(from.segments[0], false)
	r.close()
	assert.Empty(t, r.tracks[media.Video])
	assert.Len(t, r.tracks[media.Audio], 16)
	assert.Equal(t, Traits{Carries: choice.Kinds{Video: true, Audio: true}}, r.Traits())
	assert.Len(t, r.spans, 2, "it is measured all the same")
}

func TestASegmentThatStopsShortGivesItsWholeFrames(t *testing.T) {
	from := sourceOf(t, hlstest.Stream{NoAudio: true})
	data, whole := from.segments[0], newRig(t, from)
	whole.begin(Segment{})
	whole.read(data, false)
	whole.close()
	for _, size := range []int{100, len(data) / 5, len(data) * 3 / 4} {
		r := newRig(t, from)
		r.begin(Segment{})
		opened := r.read(data[:size], true).Opens
		given, arriving := r.Arriving()
		assert.True(t, arriving)
		assert.Equal(t, size > len(data)/2, opened, "half a second must have come")
		assert.Equal(t, time.Duration(len(r.tracks[media.Video]))*s/10, given)
		r.close()
		assert.Equal(t, opened, len(r.tracks[media.Video]) > 0)
		assert.Subset(t, whole.tracks[media.Video], r.tracks[media.Video])
	}
}
