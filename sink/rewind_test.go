package sink_test

import (
	"io"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

// afterSeek returns two seconds of video and audio as the player delivers them
// after a seek to start.
func afterSeek(tb testing.TB, start time.Duration) []media.Sample {
	tb.Helper()
	video, audio := encode(tb, h264Small).at(1, start), encode(tb, aacStereo).at(2, start)[1:]
	video[0].Flags |= media.Discontinuity
	audio[0].Flags |= media.Discontinuity
	return interleave(video, audio)
}

func TestStreamsGoOnAfterASeekBack(t *testing.T) {
	for name, open := range map[string]func(io.Writer) closingSink{
		"TS":   func(w io.Writer) closingSink { return sink.NewTS(w) },
		"FMP4": func(w io.Writer) closingSink { return sink.NewFMP4(w, sink.FMP4Options{}) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var file memFile
			out := open(&file)
			require.NoError(t, feed(out, slices.Concat(afterSeek(t, time.Hour), afterSeek(t, time.Minute), afterSeek(t, time.Minute)), nil))
			require.NoError(t, out.Close())

			got := probe(t, file.data)
			video, audio := got.packets(0), got.packets(1)
			require.Len(t, video, 3*50)
			require.Len(t, audio, 3*(len(encode(t, aacStereo).samples)-1))
			for run := 1; run < 3; run++ {
				v, a := run*len(video)/3, run*len(audio)/3
				assert.InDelta(t, 2.1, video[v].PTS-video[v-50].PTS, 0.1, "a run follows the one before")
				assert.Greater(t, audio[a].PTS, audio[a-1].PTS)
				assert.InDelta(t, video[0].PTS-audio[0].PTS, video[v].PTS-audio[a].PTS, 2*oneTick, "sync")
			}
			frames := decode(t, encode(t, h264Small).file, file.data)
			assert.Equal(t, slices.Repeat(frames[0], 3), frames[1])
		})
	}
}

func TestTSGoesOnAfterASeekBackToAnotherCodec(t *testing.T) {
	before, after := encode(t, h264Small).at(1, time.Hour), encode(t, h265Small).at(1, time.Minute)
	after[0].Flags |= media.Discontinuity
	starts := map[media.Codec]time.Duration{}
	for _, s := range slices.Backward(demuxTS(t, writeTS(t, slices.Concat(before, after)))) {
		starts[s.Track.Codec] = s.Time()
	}
	assert.InDelta(t, 2.1, (starts[media.H265] - starts[media.H264]).Seconds(), 0.1)
}

func TestTSResumesAfterASeekBack(t *testing.T) {
	t.Parallel()
	before, after := afterSeek(t, time.Hour), afterSeek(t, time.Minute)
	var whole, resumed memFile
	writeAll(t, sink.NewTS(&whole), slices.Concat(before, after))

	first := sink.NewTS(&resumed)
	require.NoError(t, feed(first, slices.Concat(before, after[:60]), nil))
	require.NoError(t, first.Flush())
	second, err := sink.ResumeTS(&resumed, first.State())
	require.NoError(t, err)
	writeAll(t, second, after)

	assert.Equal(t, byKind(demuxTS(t, whole.data), 0), byKind(demuxTS(t, resumed.data), 0))
}
