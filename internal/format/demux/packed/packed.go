// Package packed reads packed audio: AAC, MP3, AC-3 or E-AC-3 frames, with ID3
// tags that give their time and carry metadata.
package packed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/media"
)

// The container has no track IDs of its own.
const (
	audioID    = 1
	metadataID = 2
)

var errNoAudio = errors.New("no audio frame or ID3 tag found")

// Demuxer is a [demux.Demuxer] for packed audio.
type Demuxer struct {
	audio    *es.Audio
	metadata *media.Track
}

// New returns a demuxer, which learns the codec from the frames.
func New() *Demuxer {
	return &Demuxer{
		audio:    es.NewAudio(media.Track{ID: audioID}),
		metadata: &media.Track{ID: metadataID, Kind: media.Metadata, Codec: media.ID3, Timescale: es.ClockRate},
	}
}

// Demux implements [demux.Demuxer].
func (d *Demuxer) Demux(in demux.Input, out *demux.Batch) error {
	if err := d.demux(in, out); err != nil {
		out.Reset()
		return fmt.Errorf("packed audio: %w", err)
	}
	return nil
}

func (d *Demuxer) demux(in demux.Input, out *demux.Batch) error {
	cipher, err := es.NewCipher(in.Key)
	if err != nil {
		return err
	}
	tags, err := d.audio.Packed(out, in.Data, cipher, false)
	defer clear(tags)
	if err != nil {
		return err
	}
	hasFrames := len(out.Samples) > 0
	hasJunk := slices.ContainsFunc(out.Problems, func(p demux.Problem) bool { return p.Code == demux.JunkBytes })
	if !hasFrames && len(tags) == 0 && hasJunk {
		return errNoAudio
	}
	out.Wraps = true
	out.Untimed = !slices.ContainsFunc(tags, func(tag es.Tag) bool { return tag.HasTimestamp })
	if out.Untimed && hasFrames {
		out.Report(demux.MissingTimestamp, "packed audio has no ID3 timestamp")
	}
	for _, tag := range tags {
		if tag.HasOther {
			out.Samples = append(out.Samples, media.Sample{
				Track: d.metadata, DTS: tag.Time, PTS: tag.Time, Flags: media.Keyframe, Data: tag.Data,
			})
		}
	}
	return nil
}

// Flush implements [demux.Demuxer].
func (d *Demuxer) Flush(out *demux.Batch) {
	out.Wraps = true
	_, _ = d.audio.Packed(out, nil, nil, true) // Only a new key or tag can cause an error.
}
