// Package packed reads packed audio: AAC, MP3, AC-3 or E-AC-3 frames, with ID3
// tags that give their time and carry metadata.
package packed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/decrypt"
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
	runs     demux.Runs
	segment  segment
}

// segment is what is known of the segment being read.
type segment struct {
	cipher   *decrypt.SampleAES
	keyError error

	hasFrames, hasTags, timed bool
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
	if !d.runs.Open() {
		d.segment = segment{}
		d.segment.cipher, d.segment.keyError = es.NewCipher(in.Key)
	}
	if err := d.demux(in, out); err != nil {
		d.runs.End(out, false, false)
		out.Reset()
		return fmt.Errorf("packed audio: %w", err)
	}
	d.runs.End(out, in.More, d.audio.KeyInDoubt())
	return nil
}

func (d *Demuxer) demux(in demux.Input, out *demux.Batch) error {
	s := &d.segment
	if s.keyError != nil {
		return s.keyError
	}
	tags, err := d.audio.Packed(out, in.Data, s.cipher, es.BoundaryOf(in))
	defer clear(tags)
	if err != nil {
		return err
	}
	s.hasFrames, s.hasTags = s.hasFrames || len(out.Samples) > 0, s.hasTags || len(tags) > 0
	for _, tag := range tags {
		if s.timed = s.timed || tag.HasTimestamp; tag.HasOther {
			out.Samples = append(out.Samples, media.Sample{
				Track: d.metadata, DTS: tag.Time, PTS: tag.Time, Flags: media.Keyframe, Data: tag.Data,
			})
		}
	}
	out.Wraps, out.Untimed = true, !s.timed && (!in.More || len(out.Samples) > out.Carried)
	if in.More {
		return nil
	}
	hasJunk := slices.ContainsFunc(out.Problems, func(p demux.Problem) bool { return p.Code == demux.JunkBytes })
	if !s.hasFrames && !s.hasTags && hasJunk {
		return errNoAudio
	}
	if !s.timed && s.hasFrames {
		out.Report(demux.MissingTimestamp, "packed audio has no ID3 timestamp")
	}
	return nil
}

// Flush implements [demux.Demuxer].
func (d *Demuxer) Flush(out *demux.Batch) {
	if d.runs.Open() {
		if err := d.Demux(demux.Input{}, out); err != nil {
			out.Report(demux.DamagedMedia, "%v", err)
		}
	}
	out.Wraps = true
	_, _ = d.audio.Packed(out, nil, nil, es.EndOfStream) // Only a new key or tag can cause an error.
}
