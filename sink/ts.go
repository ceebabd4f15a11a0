package sink

import (
	"fmt"
	"io"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux/tsmux"
	"github.com/hlsplay/hlsplay/media"
)

// TS writes an MPEG transport stream, to a file or through a pipe to a player.
// It holds back about a fifth of a second of media at most.
//
// It carries H.264, H.265, MPEG-2 video, AAC, MP3, AC-3, E-AC-3, Opus, G.711,
// ID3, KLV and any track with [media.Track.Elementary]. Other audio and video
// gives [ErrUnsupportedCodec]; subtitles and other metadata are ignored. PCRs are
// at most 0.1 s apart and tables 0.5 s, except across a hole of over ten seconds.
//
// Tracks may come, go and change. The stream's timestamps are the
// samples' own plus ten seconds. After a seek back, they go on from the end of
// what was written, so they always rise. It has no way to hide decode-only samples.
type TS struct{ writer *tsmux.Writer }

// NewTS returns a writer that starts a stream on w.
func NewTS(w io.Writer) *TS { return &TS{tsmux.New(w)} }

// ResumeTS cuts file back to where it was when state was saved, and returns a
// writer that goes on from there. It checks the last bytes before that point.
func ResumeTS(file File, state []byte) (*TS, error) {
	writer, err := tsmux.Resume(file, state)
	if err != nil {
		return nil, fmt.Errorf("resuming MPEG-TS: %w", err)
	}
	return &TS{writer}, nil
}

// SetTracks implements [media.Sink]. It accepts all the tracks or none.
func (t *TS) SetTracks(tracks []media.Track) error { return t.writer.SetTracks(tracks) }

// WriteSample implements [media.Sink].
func (t *TS) WriteSample(sample media.Sample) error { return t.writer.WriteSample(sample) }

// Flush writes every sample so far, and moves State up to here.
func (t *TS) Flush() error { return t.writer.Flush() }

// State returns a few hundred bytes from which [ResumeTS] goes on at the last Flush.
func (t *TS) State() []byte { return t.writer.State() }

// Size returns about how many bytes the stream has so far.
func (t *TS) Size() int64 { return t.writer.Size() }

// Origin returns the presentation time that players count as zero: that of the
// earliest audio or video sample. It is known after the first few samples, and
// after Close at the latest.
func (t *TS) Origin() (origin time.Duration, known bool) { return t.writer.Origin() }

// Close writes what is held back. It does not sync.
func (t *TS) Close() error { return t.writer.Close() }
