package probe

import (
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/media"
)

// maxFormats bounds the different tracks that a playlist remembers.
const maxFormats = 32

// seenFormat is a kind of track that a playlist's segments have had.
type seenFormat struct {
	*media.Track
	at         place // of the first segment with it
	container  string
	videoRange string // by its headers; empty if they do not tell
	last       time.Time
	frameRate  float64 // the highest of a segment
}

// formatList holds each kind of track once.
type formatList []seenFormat

// add takes in a segment's tracks, and forgets those not seen for memory, unless that
// is zero.
func (l *formatList) add(p *measuredSegment, w *reload.Window, memory time.Duration) {
	if memory > 0 {
		*l = slices.DeleteFunc(*l, func(f seenFormat) bool { return p.loadedAt.Sub(f.last) > memory })
	}
	for i := range p.tracks {
		span := &p.tracks[i]
		t := span.Track
		at := slices.IndexFunc(*l, func(f seenFormat) bool {
			return f.Codec == t.Codec && f.CodecString == t.CodecString && f.Width == t.Width && f.Height == t.Height && f.Channels == t.Channels
		})
		if at < 0 && (t.Kind == media.Metadata || len(*l) == maxFormats) {
			continue
		}
		if at < 0 {
			at, *l = len(*l), append(*l, seenFormat{Track: t, at: p.at, container: p.container, videoRange: videoRangeOf(t)})
		}
		f := &(*l)[at]
		f.last = p.loadedAt
		// A short segment, or one cut inside a group of pictures, gives a rough rate.
		if t.Kind == media.Video && span.StartsWithKeyframe && length(span) >= w.Target()/2 && !w.IFramesOnly {
			f.frameRate = max(f.frameRate, float64(span.Samples)/length(span).Seconds())
		}
	}
}

// widest returns the format that covers all of the list, without bit rates.
func (l *formatList) widest() (measured Format) {
	for _, f := range *l {
		one := Format{Width: f.Width, Height: f.Height, FrameRate: math.Round(f.frameRate*1000) / 1000, Channels: f.Channels}
		if f.CodecString != "" {
			one.Codecs = []string{f.CodecString}
		}
		measured.widen(one)
	}
	return measured
}

// widen makes f cover another format, leaving the bit rates alone.
func (f *Format) widen(other Format) {
	for _, codec := range other.Codecs {
		if !slices.Contains(f.Codecs, codec) {
			f.Codecs = append(f.Codecs, codec)
		}
	}
	if other.Width*other.Height > f.Width*f.Height {
		f.Width, f.Height = other.Width, other.Height
	}
	f.FrameRate, f.Channels = max(f.FrameRate, other.FrameRate), max(f.Channels, other.Channels)
}
