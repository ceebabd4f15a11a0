// Package silence makes audio frames that decode to silence, in the format of a
// track, and tells how long a frame lasts once it is decoded.
package silence

import (
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// Length is how long a frame lasts. The zero value stands for unknown.
type Length struct {
	Samples int64
	Rate    int64 // samples a second
}

// Duration returns the length to the nearest nanosecond.
func (l Length) Duration() time.Duration {
	if l.Rate <= 0 {
		return 0
	}
	return time.Duration(media.Rescale(l.Samples, l.Rate, int64(time.Second)))
}

// Format is the audio format of one track.
type Format interface {
	// Length returns how much sound a frame decodes to, which a container's
	// durations need not tell. It does not allocate.
	Length(frame []byte) Length
	// Frame returns a silent frame that may stand next to a frame of the track,
	// or nil if that is malformed.
	Frame(neighbour []byte) []byte
}

// For returns the format of a track, or nil if there is no silence for it. That
// is so for the AAC object types beyond HE-AAC, such as xHE-AAC.
func For(track *media.Track) Format {
	switch track.Codec {
	case media.AAC:
		return newAAC(track.Config)
	case media.MP3:
		return mpegAudio{}
	case media.AC3, media.EAC3:
		return dolby{}
	case media.Opus:
		return newOpus(track.Config)
	case media.FLAC:
		return newFLAC(track.Config)
	case media.PCMA:
		return g711{aLawZero, int64(track.SampleRate), int64(max(track.Channels, 1))}
	case media.PCMU:
		return g711{muLawZero, int64(track.SampleRate), int64(max(track.Channels, 1))}
	}
	return nil
}
