package assemble

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

func TestCutCountsFromTheFirstPictureOfItsSegment(t *testing.T) {
	const ms = time.Millisecond
	// Each is listed as 2 s, lasts 2.4 s, and has sound that begins 0.5 s before its pictures.
	segment := func(index time.Duration) (*placedSegment, trackEnd) {
		first := demuxed.Sample{PTS: index * 2400 * ms, Duration: 40 * ms, Flags: media.Keyframe}
		run := &demuxed.Run{Tracks: []*demuxed.Track{{ID: demuxed.TrackID{Kind: media.Video}, Samples: []demuxed.Sample{first}}}}
		return &placedSegment{Run: run, position: listed.Time(index * 2000 * ms), duration: 2000 * ms, start: first.PTS - 500*ms},
			trackEnd{pts: first.PTS + 2400*ms, known: true}
	}
	c := cutAt(listed.Time(4500 * ms))
	for index, want := range []time.Duration{4900, 5300, 5300, 5300} {
		c.follow(segment(time.Duration(index)))
		assert.Equal(t, want*ms, c.at, index)
		assert.Equal(t, index >= 2, c.settled, index)
	}
}
