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

// endTolerance keeps a last segment from being loaded for only a frame or two.
const endTolerance = 50 * time.Millisecond

// progress is where one presentation is being played, in its own presentation time.
type progress struct {
	supply  *supply.Supply
	placer  *assemble.Placer
	tracks  *queue.Tracks
	latency time.Duration // the caller's distance from the live edge, or zero

	// origin is the time at which the last start or seek aimed, and playhead how
	// far playback has come since.
	origin, playhead time.Duration
	playing          bool          // a sample has been delivered since then
	end              time.Duration // nothing after this time is loaded or delivered
	// listedEnd is the position that end stands for, until the media has settled its
	// time. It is listed.Never if end is fixed.
	listedEnd   listed.Time
	cut         time.Duration // delivery stops here for an interstitial
	loadPastCut bool
}

func newProgress(s *supply.Supply, placer *assemble.Placer, tracks *queue.Tracks, latency time.Duration) *progress {
	return &progress{supply: s, placer: placer, tracks: tracks, latency: latency, end: demuxed.Forever, listedEnd: listed.Never, cut: demuxed.Forever}
}

// window returns the main playlist's window, or nil before it has been loaded.
func (p *progress) window() *reload.Window { return p.supply.Listing().Window() }

func (p *progress) aim(at time.Duration) { p.origin, p.playhead = at, at }

func (p *progress) deliveryEnd() time.Duration { return min(p.end, p.cut) }

// endAt fixes the end.
func (p *progress) endAt(at time.Duration) { p.end, p.listedEnd = at, listed.Never }

// cutByPlaylist makes the end, which may be listed.Never, and precise starts
// positions in the playlist. That is what they are on VOD.
func (p *progress) cutByPlaylist(end listed.Time) {
	p.listedEnd = end
	p.placer.CutByPlaylist(end)
}

// followEnd moves the end to where the media that has been placed puts it.
func (p *progress) followEnd() {
	if at, known, settled := p.placer.ListedEnd(); known && p.listedEnd != listed.Never {
		if p.end = at; settled {
			p.endAt(at)
		}
		p.placer.SetEnd(p.deliveryEnd())
	}
}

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

// excessLatency returns by how much the playhead's latency exceeds targetLatency.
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
	// The next segment may have the last pictures, as in an open GOP, or the last sound.
	short := in.reader.Traits().MidGOP && placed.PicturesTo < p.end ||
		placed.ReorderedTo < p.end-demuxed.UsualFrame/4 || placed.SoundTo < p.end-demuxed.UsualFrame
	if short && in.rendition.Head() == nil {
		end = p.end + demuxed.Reordering
		if placed.ReorderedTo != demuxed.Forever { // Muxers store sound by the decode time of the pictures.
			end += placed.ReorderedTo - placed.PicturesTo
		}
	}
	until := p.skewOf(placed).Listed(end)
	if p.listedEnd != listed.Never && in.isMain() {
		until = max(until, p.listedEnd.Add(-demuxed.Rounding)) // Only the segment that holds the end can settle it.
	}
	return until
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
