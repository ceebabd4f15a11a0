package playout

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

var (
	pictures = &media.Track{Kind: media.Video, Codec: media.H264, Timescale: 10000}
	sound    = &media.Track{Kind: media.Audio, Codec: media.AAC, Timescale: 10000}
)

// frame returns one of 20 ms, which is 200 ticks.
func frame(format *media.Track, dts time.Duration, flags media.Flags) *demuxed.Sample {
	id := demuxed.VideoID
	if format.Kind == media.Audio {
		id = demuxed.AudioID(0)
	}
	return &demuxed.Sample{Format: format, DTS: dts, PTS: dts, Duration: 20 * ms, Flags: flags, Track: &demuxed.Track{ID: id}}
}

func convert(o *Output, sample *demuxed.Sample, shift time.Duration) (converted media.Sample, clamped time.Duration) {
	clamped = o.Convert(sample, shift, &converted)
	return converted, clamped
}

func TestConvertAfterAFrameAtOneSecond(t *testing.T) {
	spliced := frame(pictures, 990*ms, 0)
	spliced.Spliced = true
	for name, c := range map[string]struct {
		between func(*Output)
		next    *demuxed.Sample
		shift   time.Duration
		dts     int64
		flags   media.Flags
		clamped time.Duration
	}{
		"shifted":              {next: frame(pictures, 20*ms, 0), shift: s, dts: 10200},
		"audio jitter":         {next: frame(sound, 1022*ms, 0), dts: 10200},
		"an audio hole":        {next: frame(sound, 1023*ms, 0), dts: 10230},
		"video is not moved":   {next: frame(pictures, 1022*ms, 0), dts: 10220},
		"a step back":          {next: frame(pictures, 990*ms, 0), dts: 10001, clamped: 10100 * time.Microsecond},
		"one at a switch":      {next: spliced, dts: 10001},
		"one that is unseen":   {next: frame(pictures, 990*ms, media.DecodeOnly), dts: 10001, flags: media.DecodeOnly},
		"after a splice":       {between: (*Output).Interrupt, next: frame(sound, 1022*ms, 0), dts: 10220, flags: media.Discontinuity},
		"after a seek back":    {between: (*Output).Restart, next: frame(pictures, 0, 0), flags: media.Discontinuity},
		"in another timescale": {next: frame(&media.Track{Kind: media.Video, Codec: media.H264, Timescale: 90000}, 1020*ms, 0), dts: 10200},
	} {
		var o Output
		convert(&o, frame(pictures, s, 0), 0)
		if convert(&o, frame(sound, s, 0), 0); c.between != nil {
			c.between(&o)
		}
		got, clamped := convert(&o, c.next, c.shift)
		assert.Equal(t, [3]int64{c.dts, c.dts, 200}, [3]int64{got.DTS, got.PTS, got.Duration}, name)
		assert.Equal(t, c.flags, got.Flags, name)
		assert.Equal(t, c.clamped, clamped, name)
	}
}

func TestTracksKeepTheirIDsAndTimescales(t *testing.T) {
	var o Output
	announced := func() (text string) {
		if !o.Changed() {
			return "no change"
		}
		for _, track := range o.Announce() {
			text += fmt.Sprintf("%d:%d:%s ", track.ID, track.Timescale, track.Language)
		}
		return strings.TrimSpace(text)
	}
	o.Configure(demuxed.VideoID, &media.Track{Kind: media.Video, Timescale: 600}, demuxed.Label{})
	o.Configure(demuxed.AudioID(0), sound, demuxed.Label{Language: "en"})
	o.Declare(demuxed.SubtitleID(0), media.WebVTT, demuxed.Label{Language: "de"})
	assert.Equal(t, "1:8400: 2:10000:en 3:90000:de", announced())
	o.Configure(demuxed.AudioID(0), new(*sound), demuxed.Label{Language: "en"})
	assert.Equal(t, "no change", announced())
	o.Drop(demuxed.TrackID.IsAV)
	assert.Equal(t, "3:90000:de", announced())
	back, _ := convert(&o, frame(sound, s, 0), 0)
	assert.Equal(t, "2:10000: 3:90000:de", announced())
	assert.Equal(t, media.Discontinuity, back.Flags)

	saved, err := json.Marshal(o.State())
	require.NoError(t, err)
	var tracks []*Track
	require.NoError(t, json.Unmarshal(saved, &tracks))
	o = Output{}
	o.Restore(tracks)
	next, _ := convert(&o, frame(sound, 1021*ms, 0), 0)
	assert.Equal(t, "2:10000:", announced())
	assert.EqualValues(t, 10200, next.DTS)
}

func TestJoinLetsNoTrackRunBackwards(t *testing.T) {
	for name, c := range map[string]struct {
		fronts []*demuxed.Sample
		want   time.Duration
	}{
		"the later track decides": {[]*demuxed.Sample{frame(pictures, 5*s, 0), frame(sound, 5*s, 0)}, -3970 * ms},
		"only video goes on":      {[]*demuxed.Sample{frame(pictures, 5*s, 0)}, -3980 * ms},
		"unseen pictures lead in": {[]*demuxed.Sample{frame(pictures, 3*s, media.DecodeOnly)}, -3980 * ms},
		"no track is shared":      {nil, -3970 * ms},
	} {
		var o Output
		convert(&o, frame(pictures, s, 0), 0)
		convert(&o, frame(sound, 1010*ms, 0), 0)
		assert.Equal(t, c.want, o.Join(slices.Values(c.fronts), 5*s), name)
	}
}
