package sink

import (
	"io"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux/mp4mux"
	"github.com/hlsplay/hlsplay/media"
)

// FMP4Options adjust an [FMP4]. The zero value works.
type FMP4Options struct {
	// FragmentDuration is the most media that is held back. The default is one
	// second. A fragment also ends before each video keyframe.
	FragmentDuration time.Duration
}

// FMP4 writes fragmented MP4 to an output that cannot seek, such as a pipe, an
// HTTP response or a WebSocket that feeds Media Source Extensions. The first
// call of Write has the whole header (ftyp and moov), and each later one a whole
// fragment (moof and mdat). Memory use does not grow. For a file, use [MP4],
// which adds an index and can be resumed.
//
// It carries the audio and video that MP4 does, and ignores subtitles and
// metadata. Video may change its size and parameter sets, which then travel in
// the keyframes. The changes that MP4 refuses give [ErrFormatChange], and so
// does a track that is first listed after the header was written.
//
// Time starts at zero, and decode-only samples at the start come before zero.
// After a seek back, the times go on from the end of what was written.
type FMP4 struct{ stream *mp4mux.Stream }

// NewFMP4 returns a writer that starts a stream on w. It writes the header with
// the first fragment.
func NewFMP4(w io.Writer, options FMP4Options) *FMP4 {
	return &FMP4{mp4mux.NewStream(w, MP4Options{FragmentDuration: options.FragmentDuration}.fragmentDuration())}
}

// SetTracks implements [media.Sink]. It accepts all the tracks or none.
func (f *FMP4) SetTracks(tracks []media.Track) error { return f.stream.SetTracks(tracks) }

// WriteSample implements [media.Sink].
func (f *FMP4) WriteSample(sample media.Sample) error { return f.stream.WriteSample(sample) }

// Flush writes every sample so far, as a fragment.
func (f *FMP4) Flush() error { return f.stream.Flush() }

// Size returns about how many bytes the stream has so far.
func (f *FMP4) Size() int64 { return f.stream.Size() }

// Origin returns the presentation time that is zero in the stream: that of the
// earliest audio or video sample shown. It is known after the first few
// samples, and once the header is written at the latest.
func (f *FMP4) Origin() (origin time.Duration, known bool) { return f.stream.Origin() }

// Close writes the last fragment, or returns [ErrNoMedia] if there never was a
// sample. Calling it again does nothing.
func (f *FMP4) Close() error { return f.stream.Close() }
