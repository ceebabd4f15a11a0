package probe

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

func TestContinuityGradesAStepByItsSize(t *testing.T) {
	w := windowOf(t, entries(0, 3)+endList)
	for step, want := range map[time.Duration][]string{
		20 * time.Millisecond:   nil,
		300 * time.Millisecond:  {"timestamp-gap"},
		-300 * time.Millisecond: {"timestamp-overlap"},
		5 * time.Second:         {"timestamp-jump"},
	} {
		var c continuityCheck
		assertFound(t, c.observe(segmentAt(0, 0, videoTrack), w))
		assertFound(t, c.observe(segmentAt(1, step, videoTrack), w), want...)
	}
}

func TestOnlyAPlaylistsLastSegmentCanBeShortWithoutTheNext(t *testing.T) {
	w := windowOf(t, entries(0, 2)+endList)
	for index, want := range [][]string{nil, {"extinf-wrong"}} {
		var c continuityCheck
		p := segmentAt(index, 0, videoTrack)
		p.video.End, p.video.Samples = p.video.Start+400*time.Millisecond, 10
		assertFound(t, slices.Concat(c.observe(p, w), c.endRun(w)), want...)
	}
}

func TestAJumpIsToldOnce(t *testing.T) {
	var c continuityCheck
	w, at := windowOf(t, entries(0, 3)), atSegment("1.ts", 2*time.Second)
	assertFound(t, c.jumped(at, w, detail{}), "timestamp-jump")
	assertFound(t, c.jumped(at, w, detail{}))
}

func TestSmallDurationErrorsAddUp(t *testing.T) {
	var c durationCheck
	w := windowOf(t, entries(0, 6))
	for i := range 5 {
		assertFound(t, c.observe(segmentAt(i, 0, videoTrack), w.Media, 2100*time.Millisecond, false))
	}
	assertFound(t, c.observe(segmentAt(5, 0, videoTrack), w.Media, 2100*time.Millisecond, false), "extinf-inexact")
}

func TestDriftIsMeasuredFromTheFirstOffset(t *testing.T) {
	var c driftCheck
	for i, want := range [][]string{nil, nil, {"audio-video-drift"}} {
		p := segmentAt(i, 0, videoTrack, audioTrack)
		p.audio.Start += time.Duration(i) * 300 * time.Millisecond
		assertFound(t, c.checkOffset(nil, p, 40*time.Millisecond), want...)
	}
}

func TestAMissingKeyframeIsWorseIfIndependenceWasPromised(t *testing.T) {
	var c pictureCheck
	w, p := windowOf(t, entries(0, 3)), segmentAt(0, 0, videoTrack)
	assertFound(t, c.observe(p, w, true))
	p.video.StartsWithKeyframe = false
	assertFound(t, c.observe(p, w, false), "no-keyframe-at-start")
	assertFound(t, c.observe(p, w, true), "segment-not-independent")
}

func TestLoadingNamesTheCause(t *testing.T) {
	w := windowOf(t, entries(0, 3))
	for err, want := range map[error]string{
		&fetch.Error{}: "segment-unavailable", player.ErrWrongKey: "decryption-failed", load.ErrNotMedia: "unreadable-segment",
	} {
		var c loadingCheck
		assertFound(t, c.segmentFailed(place{}, err, KindVariant, w.Media), want)
		assert.NoError(t, c.unresolved(), "it has been told")
	}
}

func TestPartsAreJudgedAsOneSegment(t *testing.T) {
	var c mediaCheck
	w := windowOf(t, entries(0, 3))
	for i := range 3 {
		p := segmentAt(i/2, time.Duration(i%2)*time.Second, videoTrack)
		p.part, p.declared, p.video.End = i%2, time.Second, p.video.Start+time.Second
		assertFound(t, c.observe(p, w))
	}
	assert.Equal(t, []Download{{Duration: 2, Bytes: 50_000}}, c.downloads)
	assert.EqualValues(t, 2*9000, c.newest.video.Bytes, "with the bytes of one part alone, audio would seem silent")
}

func TestDeclaration(t *testing.T) {
	own := snapshotOf(t, "variant-0", 0, videoTrack, audioTrack)
	for want, edit := range map[string]func(*playlist.Variant){
		"":                      func(*playlist.Variant) {},
		"bandwidth-understated": func(v *playlist.Variant) { v.Bandwidth = 40_000 },
		"codec-undeclared":      func(v *playlist.Variant) { v.Codecs = v.Codecs[:1] },
		"resolution-mismatch":   func(v *playlist.Variant) { v.Height = 720 },
		"frame-rate-mismatch":   func(v *playlist.Variant) { v.FrameRate = 50 },
	} {
		v := &playlist.Variant{Bandwidth: 100_000, Codecs: []string{"avc1.64001f", "mp4a.40.2"}, Width: 640, Height: 360, FrameRate: 25}
		edit(v)
		assertFound(t, (&declaredVariant{Variant: v, own: own, video: []*snapshot{own}}).check(), strings.Fields(want)...)
	}
}

func TestSync(t *testing.T) {
	model := snapshotOf(t, "variant-0", 0, videoTrack)
	assertFound(t, checkSync([]*snapshot{model, snapshotOf(t, "audio-0", 20*time.Millisecond, audioTrack)}))
	assertFound(t, checkSync([]*snapshot{model, snapshotOf(t, "audio-0", 3*time.Second, audioTrack)}), "timestamps-differ")
	assertFound(t, checkSync([]*snapshot{model, snapshotOf(t, "variant-1", 200*time.Millisecond, videoTrack)}), "keyframes-misaligned")
}

func TestTheViewerStallsWhenAnyBufferRunsOut(t *testing.T) {
	var (
		c       experienceCheck
		figures Playlist
	)
	edge := liveEdge{window: windowOf(t, entries(0, 6))}
	c.restart([]string{"video", "audio"})
	c.arrived("video", 0, 6*time.Second, noon)
	c.arrived("audio", 0, 2*time.Second, noon)
	c.started(0, noon)
	for i, want := range [][]string{nil, nil, {"playback-stalled"}, nil} {
		assertFound(t, c.observe(edge, noon.Add(time.Duration(i+1)*time.Second)), want...)
	}
	c.describe(&figures)
	assert.EqualValues(t, 1, figures.Stalls)
	assert.InDelta(t, 2, float64(figures.StallTime), 0.01)
}

func TestRoundedDurationsDoNotStarveTheViewer(t *testing.T) {
	var c experienceCheck
	c.restart([]string{"video"})
	c.arrived("video", 0, 6*time.Second, noon)
	c.started(0, noon)
	for i := range 40_000 { // a day
		c.arrived("video", 0, 1999*time.Millisecond, noon.Add(time.Duration(i+1)*2*time.Second))
	}
	assert.Zero(t, c.stalls)
}

func TestStillness(t *testing.T) {
	const slice, idrSlice, sei, filler = 1, 5, 6, 12
	unit := func(kind byte, size int) []byte {
		return append(append(binary.BigEndian.AppendUint32(nil, uint32(size)), kind), make([]byte, size-1)...)
	}
	frozen, black := []string{"picture-frozen"}, []string{"picture-black"}
	for name, c := range map[string]struct {
		keyframe, other, seconds int
		more                     []byte // in every frame
		want                     []string
	}{
		"moving":                        {9000, 400, 10, nil, nil},
		"moving in the second slice":    {9000, 15, 10, unit(slice, 400), nil},
		"private data in every frame":   {90, 15, 10, []byte{0, 0, 0, 60, sei, 5, 63: 0}, nil},
		"briefly still":                 {9000, 15, 8, nil, nil},
		"frozen":                        {9000, 15, 10, nil, frozen},
		"frozen at a constant bit rate": {9000, 15, 10, unit(filler, 4000), frozen},
		"frozen in eight slices":        {9000, 11, 10, slices.Repeat(unit(slice, 11), 7), frozen},
		"black":                         {90, 15, 10, nil, black},
		"black with captions":           {90, 15, 10, unit(sei, 80), black},
	} {
		t.Run(name, func(t *testing.T) {
			var (
				check stillnessCheck
				found violations
			)
			track := &media.Track{Kind: media.Video, Codec: media.H264, Timescale: 25, Width: 640, Height: 360}
			for i := range 25 * c.seconds {
				sample := media.Sample{Track: track, Duration: 1, Data: append(unit(slice, c.other), c.more...)}
				if i%50 == 0 {
					sample.Flags, sample.Data = media.Keyframe, append(unit(idrSlice, c.keyframe), c.more...)
				}
				found.include(check.observe(&sample, 0))
			}
			assertFound(t, found, c.want...)
		})
	}
}

func TestSilence(t *testing.T) {
	for frameSize, want := range map[int64][]string{6: {"audio-silent"}, 90: nil} {
		var (
			c     silenceCheck
			found violations
		)
		for i := range 5 {
			p := segmentAt(i, 0, audioTrack)
			p.audio.Bytes = frameSize * int64(p.audio.Samples)
			found.include(c.observe(p, i > 0))
		}
		assertFound(t, found, want...)
	}
}

func TestATrackMayEndAtADiscontinuity(t *testing.T) {
	for period, want := range [][]string{{"track-stopped"}, nil} {
		var c trackCheck
		found := c.observe(segmentAt(0, 0, videoTrack, audioTrack), false)
		for i := range 2 {
			p := segmentAt(i+1, 0, videoTrack)
			p.segment.DiscontinuitySequence = uint64(period)
			found.include(c.observe(p, false))
		}
		assertFound(t, found, want...)
	}
}

func TestOpening(t *testing.T) {
	w := windowOf(t, entries(0, 3)+endList)
	for late, want := range map[time.Duration][]string{100 * time.Millisecond: nil, 900 * time.Millisecond: {"track-starts-late"}} {
		p := segmentAt(0, 0, videoTrack, audioTrack)
		p.audio.Start += late
		assertFound(t, checkOpening(p, w), want...)
	}
}

func TestVideoRangeAndContainerOfHEVC(t *testing.T) {
	hdr := &media.Track{Kind: media.Video, Codec: media.H265, Width: 640, Height: 360, SampleEntry: []byte("colrnclx\x00\x09\x00\x10\x00\x09")}
	s := &subject{Playlist: &Playlist{}, window: windowOf(t, entries(0, 2)+endList)}
	p := segmentAt(0, 0, hdr)
	assertFound(t, new(mediaCheck).observe(p, s.window), "hevc-in-mpegts")
	p.container = "fmp4"
	assertFound(t, s.media.observe(p, s.window))
	for declared, want := range map[string][]string{"": {"video-range-mismatch"}, "HLG": {"video-range-mismatch"}, "PQ": nil} {
		v := declaredVariant{Variant: &playlist.Variant{VideoRange: declared}}
		assertFound(t, v.checkVideoRange(s.snapshot()), want...)
	}
}

func FuzzRawSegment(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x18moov\x00\x00\x00\x10tenc\x00\x00\x00\x00\x00\x00\x01\x08"))
	f.Add(append([]byte("\x47\x50\x00\x30\x01\x00\x00\x02\xb0\x12"), make([]byte, 178)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		assert.LessOrEqual(t, len(checkPackets(data, place{})), 3)
		unmarkMP4(data, 0)
		unmarkTS(data)
		unmarkPacked(data)
	})
}
