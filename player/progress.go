package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// endTolerance spares a segment that would give only a frame or two.
const endTolerance = 50 * time.Millisecond

// progress is where one presentation is being played, in its own presentation time.
type progress struct {
	supply  *supply.Supply
	placer  *assemble.Placer
	tracks  *queue.Tracks
	latency time.Duration // as asked for

	// origin is the time at which the last start or seek aimed, and playhead how
	// far playback has come since.
	origin, playhead time.Duration
	playing          bool          // a sample has been delivered since then
	end              time.Duration // nothing after this time is loaded or delivered
	cut              time.Duration // delivery stops here for an interstitial
	loadPastCut      bool
}

func newProgress(s *supply.Supply, placer *assemble.Placer, tracks *queue.Tracks, latency time.Duration) *progress {
	return &progress{supply: s, placer: placer, tracks: tracks, latency: latency, end: demuxed.Forever, cut: demuxed.Forever}
}

// window returns the main playlist's, or nil before it has been loaded.
func (p *progress) window() *reload.Window { return p.supply.Listing().Window() }

func (p *progress) aim(at time.Duration) { p.origin, p.playhead = at, at }

func (p *progress) deliveryEnd() time.Duration { return min(p.end, p.cut) }

func (p *progress) setCut(at time.Duration, loadPast bool) {
	p.cut, p.loadPastCut = at, loadPast
	p.placer.SetEnd(p.deliveryEnd())
}

// knownEnd returns where playback ends, as far as the playlist tells yet.
func (p *progress) knownEnd() time.Duration { return min(p.window().End().Offset(), p.end) }

// buffered returns how much audio and video is loaded beyond the playhead.
func (p *progress) buffered() time.Duration { return max(p.placer.Buffered()-p.playhead, 0) }

// holdBack returns the least distance to keep from the live edge (6.3.3).
func (p *progress) holdBack() time.Duration { return p.window().HoldBack(p.supply.InParts(p.window())) }

// targetLatency returns the distance to keep from the live edge.
func (p *progress) targetLatency() time.Duration { return max(p.latency, p.holdBack()) }

// excessLatency returns how much further from the live edge the playhead is than that.
func (p *progress) excessLatency(now time.Time) time.Duration {
	return p.placer.Skew().Presented(p.window().EdgeAt(now)) - p.playhead - p.targetLatency()
}

// seekSkew returns the skew as the caller's positions see it. On VOD, a position
// means the same place whatever has been played before.
func (p *progress) seekSkew() listed.Skew {
	if p.supply.Listing().Live() {
		return p.placer.Skew()
	}
	return 0
}

// skewOf returns a rendition's own skew. Those whose durations are inexact drift
// each in their own way.
func (p *progress) skewOf(placed assemble.Progress) listed.Skew {
	if placed.HasSkew {
		return placed.Skew
	}
	return p.placer.Skew()
}

// until returns the position from which a rendition's segments are not needed.
func (p *progress) until(in *intake) listed.Time {
	if p.end == demuxed.Forever {
		return listed.Never
	}
	placed, end := in.input.Progress(), p.end-endTolerance
	if in.reader.Traits().MidGOP && in.rendition.Head() == nil && placed.PicturesTo < p.end {
		end = p.end + demuxed.Reordering // The last pictures may be stored in the next segment.
	}
	return p.skewOf(placed).Listed(end)
}

// SkewAt implements interstitial.Timeline.
func (p *progress) SkewAt(position listed.Time) listed.Skew { return p.placer.SkewAt(position) }

// BoundsNear implements interstitial.Timeline. If no playlist lists the position
// yet, it is its own bound.
func (p *progress) BoundsNear(position listed.Time) []listed.Time {
	var bounds []listed.Time
	for _, r := range p.supply.Renditions() {
		if w := r.Target().Window(); r.Key().Essential() && w != nil && position >= w.Origin && position < w.End() {
			bounds = append(bounds, walk.NearestBound(w, position))
		}
	}
	if bounds == nil {
		return []listed.Time{position}
	}
	return bounds
}
