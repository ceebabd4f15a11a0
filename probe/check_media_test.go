package probe

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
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

func TestAStallIsToldOnceHoweverLong(t *testing.T) {
	var (
		c       experienceCheck
		figures Playlist
	)
	w := windowOf(t, entries(0, 3))
	for i, want := range [][]string{nil, {"playback-stalled"}, nil} {
		stats := player.Stats{State: player.StateStalled, Stalls: 1, StallTime: time.Duration(i+1) * 400 * time.Millisecond}
		assertFound(t, c.observe(stats, w, false, &figures), want...)
	}
	assert.EqualValues(t, 1, figures.Stalls)
}
