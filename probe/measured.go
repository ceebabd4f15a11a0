package probe

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
	"github.com/hlsplay/hlsplay/timeline"
)

// measuredSegment is what was measured of one segment.
type measuredSegment struct {
	at place
	// segment is a copy with only numbers, times and flags, so that it does not
	// keep the playlist that it came from alive.
	segment      playlist.Segment
	part         int           // the last that it holds, or -1 if it came whole
	declared     time.Duration // by the playlist
	container    string
	bytes        int64
	downloadTime time.Duration
	loadedAt     time.Time
	// holdsPause is set if the video's span says little of the segment's length.
	holdsPause bool

	tracks []player.TrackSpan
	// These point to the track of each kind with the lowest ID, or are nil.
	video, audio, text *player.TrackSpan
}

func newMeasuredSegment(e *player.SegmentMeasured) *measuredSegment {
	listed := e.Segment
	p := &measuredSegment{
		at: atSegment(e.URL, e.Position), part: e.Part, declared: e.Duration, container: e.Container,
		bytes: e.Transfer.Size, loadedAt: time.Now(), tracks: slices.Clone(e.Tracks),
		segment: playlist.Segment{
			Sequence: listed.Sequence, DiscontinuitySequence: listed.DiscontinuitySequence, Discontinuity: listed.Discontinuity,
			Start: listed.Start, Date: listed.Date,
		},
	}
	if e.Part < 0 {
		p.downloadTime = e.Transfer.End.Sub(e.Transfer.Start)
	}
	p.index()
	return p
}

func (p *measuredSegment) index() {
	slices.SortFunc(p.tracks, func(a, b player.TrackSpan) int { return a.Track.ID - b.Track.ID })
	first := func(kind media.Kind) *player.TrackSpan {
		if i := slices.IndexFunc(p.tracks, func(span player.TrackSpan) bool { return span.Track.Kind == kind }); i >= 0 {
			return &p.tracks[i]
		}
		return nil
	}
	p.video, p.audio, p.text = first(media.Video), first(media.Audio), first(media.Subtitle)
}

// lead returns the track that EXTINF is about (3), or nil if there is only text.
func (p *measuredSegment) lead() *player.TrackSpan {
	if p.video != nil {
		return p.video
	}
	return p.audio
}

// clipped reports whether the pictures before the first keyframe were dropped, as
// where playback joins MPEG-TS. The video is then shorter than in the segment.
func (p *measuredSegment) clipped() bool {
	return p.video != nil && !p.video.StartsWithKeyframe && len(p.video.Keyframes) > 0 && p.video.Keyframes[0] == p.video.Start
}

// follows reports whether p must go on where another segment ended.
func (p *measuredSegment) follows(previous *measuredSegment) bool {
	return p.segment.Sequence == previous.segment.Sequence+1 && !p.segment.Discontinuity
}

func (p *measuredSegment) continuedBy(next *measuredSegment) bool {
	return next.segment.Sequence == p.segment.Sequence && next.part == p.part+1
}

// endsSegment reports false if a playlist shows that more parts followed.
func (p *measuredSegment) endsSegment(m *playlist.Media) bool {
	i := p.segment.Sequence - m.MediaSequence
	return i >= uint64(len(m.Segments)) || len(m.Segments[i].Parts) <= p.part+1
}

// absorb adds the next part.
func (p *measuredSegment) absorb(next *measuredSegment) {
	p.part, p.declared, p.bytes, p.loadedAt = next.part, p.declared+next.declared, p.bytes+next.bytes, next.loadedAt
	for _, more := range next.tracks {
		i := slices.IndexFunc(p.tracks, func(span player.TrackSpan) bool { return span.Track.ID == more.Track.ID })
		if i < 0 {
			p.tracks = append(p.tracks, more)
			continue
		}
		span := &p.tracks[i]
		shift := span.Start + since(more.Start, span.Start) - more.Start
		span.Start, span.End = min(span.Start, more.Start+shift), max(span.End, more.End+shift)
		span.Samples, span.Bytes = span.Samples+more.Samples, span.Bytes+more.Bytes
		span.Keyframes = slices.Concat(span.Keyframes, more.Keyframes)
	}
	p.index()
}

// since returns a less b, for timestamps that may have wrapped at 33 bits.
func since(a, b time.Duration) time.Duration { return timeline.Unwrap(a, b) - b }

func length(span *player.TrackSpan) time.Duration { return span.End - span.Start }

func frameTime(span *player.TrackSpan) time.Duration {
	return length(span) / time.Duration(max(span.Samples, 1))
}

// spanPair is one track in two consecutive segments.
type spanPair struct{ before, after *player.TrackSpan }

// step is the hole between the two or, if negative, their overlap.
func (p spanPair) step() time.Duration { return since(p.after.Start, p.before.End) }

// pairs returns the video and the audio, as far as both segments have them.
func pairs(previous, p *measuredSegment) []spanPair {
	return slices.DeleteFunc([]spanPair{{previous.video, p.video}, {previous.audio, p.audio}},
		func(pair spanPair) bool { return pair.before == nil || pair.after == nil })
}
