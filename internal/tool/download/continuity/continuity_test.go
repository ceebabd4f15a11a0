package continuity

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
)

const (
	frame   = 1024
	noLimit = time.Duration(math.MaxInt64)
)

var stereo = &media.Track{Kind: media.Audio, Codec: media.AAC, Timescale: 48000, Config: []byte{0x11, 0x90}}

// file keeps the times of what is written. Real frames have one byte.
type file struct {
	media.SinkFunc
	times  []int64
	silent int
}

func (f *file) WriteSample(s media.Sample) error {
	if f.times = append(f.times, s.DTS); len(s.Data) > 1 {
		f.silent++
	}
	return nil
}

func (f *file) take(t *testing.T, s *Sound, times ...int64) {
	for _, at := range times {
		require.NoError(t, s.Write(f, &media.Sample{Track: stereo, DTS: at, PTS: at, Duration: frame, Data: []byte{1}}, noLimit))
	}
}

func TestErrorStaysUnderAFrameAndResumingChangesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 3))
	var times []int64
	for at := int64(5000); len(times) < 5000; at += frame {
		if random.IntN(10) == 0 {
			at += []int64{random.Int64N(frame) - frame + 9, random.Int64N(frame), random.Int64N(100 * frame)}[random.IntN(3)]
		}
		times = append(times, at)
	}
	var whole file
	whole.take(t, new(Sound), times...)
	for i, at := range whole.times {
		require.Less(t, math.Abs(float64(at-times[0]-int64(i)*frame)), frame*0.76)
		require.True(t, i == 0 || at > whole.times[i-1])
	}
	assert.Greater(t, len(whole.times)-whole.silent, len(times)*95/100)

	var resumed file
	saved := []byte("{}")
	for i := 0; i < len(times); i += 50 {
		var s Sound
		require.NoError(t, json.Unmarshal(saved, &s))
		resumed.take(t, &s, times[max(i-7, 0):i+50]...)
		saved, _ = json.Marshal(s)
	}
	assert.Equal(t, whole.times, resumed.times)
}

func TestJitterCostsNoFrame(t *testing.T) {
	var f file
	f.take(t, new(Sound), 0, frame+600, 2*frame, 3*frame-600, 4*frame, 5*frame+600)
	assert.Len(t, f.times, 6)
	assert.Zero(t, f.silent)
}

func TestInheritedSoundKeepsItsPhase(t *testing.T) {
	s, f := Inherited(0, 0, stereo.Time(100*frame+400)), new(file)
	f.take(t, &s, 100*frame+400, 103*frame+800)
	assert.Equal(t, []int64{101 * frame, 102 * frame, 103 * frame, 103*frame + 800}, f.times)
}

func TestSilenceIsBounded(t *testing.T) {
	var f file
	var s Sound
	for i := range int64(100) {
		f.take(t, &s, i*stereo.Ticks(25*time.Minute))
	}
	assert.InDelta(t, 50, stereo.Time(int64(f.silent)*frame).Minutes(), 0.01)
}

func TestSamplesOfSeveralFramesAreLeftAlone(t *testing.T) {
	var f file
	var s Sound
	for at := int64(0); at < 40*frame; at += 4 * frame {
		require.NoError(t, s.Write(&f, &media.Sample{Track: stereo, DTS: at, PTS: at, Duration: 4 * frame, Data: []byte{1}}, noLimit))
	}
	assert.Zero(t, f.silent)
}

func TestLeadingPicturesAreDroppedOnlyAfterAHole(t *testing.T) {
	for name, test := range map[string]struct {
		codec             media.Codec
		keyframe, leading byte // the first bytes of their NAL units
		hole              int64
		want              bool
	}{
		"open GOP":          {media.H264, 1, 1, 50, false},
		"needless tag":      {media.H264, 1, 1, 0, true},
		"IDR":               {media.H264, 5, 1, 50, true},
		"skipped leading":   {media.H265, 21 << 1, 8 << 1, 50, false},
		"decodable leading": {media.H265, 21 << 1, 6 << 1, 50, true},
	} {
		var p Pictures
		admit := func(dts, pts int64, flags media.Flags, head byte) bool {
			track := &media.Track{Kind: media.Video, Codec: test.codec, Timescale: 25}
			return p.Admit(&media.Sample{Track: track, DTS: dts, PTS: pts, Duration: 1, Flags: flags, Data: []byte{0, 0, 0, 2, head, 1}})
		}
		require.True(t, admit(0, 1, media.Keyframe, test.keyframe), name)
		require.True(t, admit(test.hole+1, test.hole+3, media.Keyframe|media.Discontinuity, test.keyframe), name)
		assert.Equal(t, test.want, admit(test.hole+2, test.hole+2, 0, test.leading), name)
		assert.True(t, admit(test.hole+3, test.hole+4, 0, 1), name)
		assert.Equal(t, 160*time.Millisecond, p.Total(), name)
	}
}

func TestLeadingPicturesOfMPEG2AreDroppedUnlessTheGroupIsClosed(t *testing.T) {
	track := &media.Track{Kind: media.Video, Codec: media.MPEG2Video, Timescale: 25}
	for group, closed := range map[string]bool{"\x00\x00\x01\xb8\x00\x08\x00\x00": false, "\x00\x00\x01\xb8\x00\x08\x00\x40": true, "": false} {
		p := Pictures{Timescale: 25}
		require.True(t, p.Admit(&media.Sample{Track: track, DTS: 50, PTS: 52, Duration: 1, Flags: media.Keyframe | media.Discontinuity, Data: []byte(group)}))
		assert.Equal(t, closed, p.Admit(&media.Sample{Track: track, DTS: 51, PTS: 51, Duration: 1}), "%x", group)
		assert.True(t, p.Admit(&media.Sample{Track: track, DTS: 52, PTS: 53, Duration: 1}), "%x", group)
	}
}

func TestReferencesAmongLeadingPicturesStayUnseen(t *testing.T) {
	track := &media.Track{Kind: media.Video, Codec: media.H264, Timescale: 90000}
	p := Pictures{Timescale: 90000, AfterHole: true, Entry: 30000}
	leading := media.Sample{Track: track, DTS: 18000, PTS: 24000, Duration: 3000, Data: []byte{0, 0, 0, 2, 0x41, 1}}
	require.True(t, p.Admit(&leading))
	assert.EqualValues(t, 29998, leading.PTS)
}

func TestKeyframeAfterAHoleBecomesABrokenLink(t *testing.T) {
	track, lent := &media.Track{Kind: media.Video, Codec: media.H265, Timescale: 25}, []byte{0, 0, 0, 2, 21 << 1, 1}
	keyframe := media.Sample{Track: track, DTS: 50, PTS: 52, Duration: 1, Flags: media.Keyframe | media.Discontinuity, Data: lent}
	p := Pictures{Timescale: 25}
	require.True(t, p.Admit(&keyframe))
	assert.EqualValues(t, 17, keyframe.Data[4]>>1)
	assert.EqualValues(t, 21, lent[4]>>1, "the player's bytes are not ours to change")
}

func TestFillerThatOverlapsTheNextFrameKeepsItsDuration(t *testing.T) {
	var s Sound
	var durations []int64
	to := media.SinkFunc(func(sample media.Sample) error {
		durations = append(durations, sample.Duration)
		return nil
	})
	for _, at := range []int64{0, 3*frame - 200} {
		require.NoError(t, s.Write(to, &media.Sample{Track: stereo, DTS: at, PTS: at, Duration: frame, Data: []byte{1}}, noLimit))
	}
	assert.Equal(t, []int64{frame, frame, frame, frame}, durations)
}
