package sink

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/media"
)

const audioStateTag = "aud\x01"

// Audio writes the frames of the first audio track end to end, as an .aac (ADTS),
// .mp3, .ac3 or .ec3 file, and ignores all other samples.
//
// Such a file has no timestamps, so a hole closes up unless the caller fills it,
// and decode-only samples are heard. The rate and channels may change.
type Audio struct {
	out    mux.Stream
	state  audioState
	saved  []byte
	source *media.Track
	adts   mux.ADTS
	buffer []byte
}

type audioState struct {
	Mark    mux.Mark
	Codec   media.Codec
	TrackID *int       // nil until a track is chosen
	Cursor  mux.Cursor // in nanoseconds
	Clock   mux.Clock
}

// NewAudio returns a writer for [media.AAC], [media.MP3], [media.AC3] or
// [media.EAC3]. A track whose codec is not codec gives [ErrUnsupportedCodec].
func NewAudio(w io.Writer, codec media.Codec) *Audio {
	state := audioState{Codec: codec}
	return &Audio{out: mux.Stream{Writer: w}, state: state, saved: mux.SealJSON(audioStateTag, state)}
}

// ResumeAudio cuts file back to where it was when state was saved, and returns a
// writer that goes on from there, with the same codec and track.
func ResumeAudio(file File, state []byte) (*Audio, error) {
	from, err := mux.UnsealJSON[audioState](audioStateTag, state)
	var out mux.Stream
	if err == nil {
		out, err = mux.Reopen(file, from.Mark)
	}
	if err != nil {
		return nil, fmt.Errorf("resuming audio: %w", err)
	}
	from.Cursor.Replaying = true
	return &Audio{out: out, state: from, saved: slices.Clone(state)}, nil
}

// SetTracks implements [media.Sink].
func (a *Audio) SetTracks(tracks []media.Track) error {
	for _, track := range tracks {
		if a.follows(&track) {
			return a.adopt(&track)
		}
	}
	return a.err()
}

func (a *Audio) follows(track *media.Track) bool {
	return track.Kind == media.Audio && (a.state.TrackID == nil || *a.state.TrackID == track.ID)
}

func (a *Audio) adopt(track *media.Track) (err error) {
	adts := a.adts
	switch codec := a.state.Codec; {
	case track.Codec != codec || !slices.Contains([]media.Codec{media.AAC, media.MP3, media.AC3, media.EAC3}, codec):
		err = fmt.Errorf("the file is for %s", codec)
	case codec == media.AAC:
		adts, err = mux.NewADTS(track.Config)
	}
	if err != nil {
		return fmt.Errorf("%w: track %d is %s: %w", ErrUnsupportedCodec, track.ID, mux.CodecName(track), err)
	}
	a.source, a.adts, a.state.TrackID = track, adts, new(track.ID)
	return a.err()
}

// WriteSample implements [media.Sink].
func (a *Audio) WriteSample(sample media.Sample) error {
	const bufferSize = 64 << 10
	if err := mux.CheckTrack(sample.Track); err != nil || !a.follows(sample.Track) || a.out.Err != nil {
		return cmp.Or(err, a.err())
	}
	if sample.Track != a.source {
		if err := a.adopt(sample.Track); err != nil {
			return err
		}
	}
	at, fresh, err := a.state.Cursor.Admit(int64(sample.DecodeTime()), int64(time.Second))
	if fresh && a.state.Codec == media.AAC && len(sample.Data) > a.adts.MaxFrameSize() {
		err = fmt.Errorf("a frame of %d bytes is too large for ADTS", len(sample.Data))
	}
	if err != nil {
		return fmt.Errorf("audio track %d at %v: %w", sample.Track.ID, sample.DecodeTime(), err)
	} else if !fresh {
		return nil
	}
	a.state.Cursor.Advance(at)
	a.state.Clock.Observe(&sample, true)
	if a.state.Codec == media.AAC {
		a.buffer = a.adts.AppendFrame(a.buffer, sample.Data)
	} else {
		a.buffer = append(a.buffer, sample.Data...)
	}
	if len(a.buffer) >= bufferSize {
		a.drain()
	}
	return a.err()
}

func (a *Audio) drain() {
	a.out.Append(a.buffer)
	a.buffer = a.buffer[:0]
}

func (a *Audio) err() error {
	if a.out.Err != nil {
		return fmt.Errorf("writing audio: %w", a.out.Err)
	}
	return nil
}

// Flush writes every sample so far, and moves State up to here.
func (a *Audio) Flush() error {
	if a.drain(); a.out.Err == nil {
		a.state.Mark = a.out.Mark
		a.saved = mux.SealJSON(audioStateTag, a.state)
	}
	return a.err()
}

// State returns the bytes from which [ResumeAudio] goes on at the last Flush.
func (a *Audio) State() []byte { return slices.Clone(a.saved) }

// Size returns how many bytes the file has so far, those in memory included.
func (a *Audio) Size() int64 { return a.out.Mark.Size + int64(len(a.buffer)) }

// Origin returns the presentation time of the first sample, once there is one.
func (a *Audio) Origin() (origin time.Duration, known bool) {
	return a.state.Clock.Origin, a.state.Clock.Known
}

// Close writes what is held back. It does not sync.
func (a *Audio) Close() error {
	a.drain()
	return a.err()
}
