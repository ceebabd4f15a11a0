// Package loss finds, in a player's events, the media that is lost although no
// one segment shows it.
package loss

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// Shortest is the least hole that is more than inexact timing.
const Shortest = 200 * time.Millisecond

// Loss is a stretch of one rendition, in playlist time.
type Loss struct {
	Role               player.Role
	Position, Duration time.Duration
	URL, Cause         string
}

// Trail follows the segments of one rendition. The zero value is ready.
type Trail struct {
	// NoVideo is set if the pictures are not wanted.
	NoVideo bool

	last extent // of the last segment that had frames

	dropped player.Warning // the last that told of undecodable pictures
	sighted bool           // there has been a keyframe
	blind   *Loss          // the segments in a row of which no picture can be decoded
}

// extent is what the frames of a segment span, on the container's clock.
type extent struct {
	player.SegmentLoaded
	start, end time.Duration
	sound      bool
}

// shortfall returns how much less a segment holds than its playlist says.
func (e *extent) shortfall() time.Duration { return e.Duration - (e.end - e.start) }

// Dropped takes each [player.WarnUndecodableStart] of the rendition.
func (t *Trail) Dropped(warning player.Warning) { t.dropped = warning }

// Measured takes each segment, and returns the losses that it brings to light.
func (t *Trail) Measured(event player.SegmentMeasured) (losses []Loss) {
	if event.Segment.Discontinuity && event.Part <= 0 {
		losses = t.End()
	}
	if !t.NoVideo && event.Stream.Role != player.RoleAudio {
		t.watchPictures(event)
	}
	if now, ok := extentOf(event); ok {
		losses = append(losses, between(&t.last, &now)...)
		t.last = now
	}
	return losses
}

// End returns the video that no keyframe has followed. Pictures before one are
// only an untidy start.
func (t *Trail) End() (losses []Loss) {
	if t.blind != nil {
		losses, t.blind = []Loss{*t.blind}, nil
	}
	return losses
}

func (t *Trail) watchPictures(event player.SegmentMeasured) {
	video := slices.IndexFunc(event.Tracks, func(span player.TrackSpan) bool { return span.Track.Kind == media.Video })
	allDropped := video < 0 && t.dropped.URL == event.URL && t.dropped.Position == event.Position
	switch {
	case video >= 0 && len(event.Tracks[video].Keyframes) > 0:
		t.sighted, t.blind = true, nil
	case allDropped, video >= 0 && !t.sighted:
		if t.blind == nil {
			const cause = "no picture can be decoded, for want of a keyframe or of parameter sets"
			t.blind = &Loss{Role: event.Stream.Role, Position: event.Position, URL: event.URL, Cause: cause}
		}
		t.blind.Duration += event.Duration
	}
}

func extentOf(event player.SegmentMeasured) (e extent, ok bool) {
	for _, span := range event.Tracks {
		if span.Track.Kind != media.Video && span.Track.Kind != media.Audio {
			continue
		}
		if !ok {
			e, ok = extent{SegmentLoaded: event.SegmentLoaded, start: span.Start, end: span.End}, true
		}
		e.start, e.end = min(e.start, span.Start), max(e.end, span.End)
		e.sound = e.sound || span.Track.Kind == media.Audio
	}
	return e, ok
}

// between finds the frames that two segments in a row lack where they meet. No
// demuxer sees that MPEG-TS was cut short between two packets. It takes sound to
// tell, as pictures may pause.
func between(before, after *extent) []Loss {
	if !before.sound || !after.sound || after.Segment.Sequence != before.Segment.Sequence+1 || after.Segment.Discontinuity {
		return nil
	}
	short, lost := before, after.start-before.end
	if after.shortfall() > before.shortfall() {
		short = after
	}
	// Otherwise the durations are only inexact, or the clock has jumped.
	if lost < Shortest || short.shortfall() < lost/2 {
		return nil
	}
	position := before.Position + before.end - before.start
	return []Loss{{short.Stream.Role, position, lost, short.URL, "the segment holds less than the playlist says"}}
}
