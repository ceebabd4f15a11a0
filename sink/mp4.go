package sink

import (
	"fmt"
	"io"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux/mp4mux"
	"github.com/hlsplay/hlsplay/media"
)

// File is what a writer needs of an [os.File], which must be open for reading
// and writing and not in append mode.
type File interface {
	io.ReaderAt
	io.WriterAt
	Truncate(size int64) error
	Sync() error
}

// MP4Options adjust an [MP4]. The zero value works.
type MP4Options struct {
	// FragmentDuration is the most media that waits to become playable, and the
	// grain at which tracks are interleaved. The default is one second.
	FragmentDuration time.Duration
	// Borrow promises that the Data of each sample stays unchanged until the next
	// call of Release, as it does when the player calls the writer directly. On
	// Linux, that saves a copy of the video.
	Borrow bool
}

func (o MP4Options) apply(writer *mp4mux.Writer) *MP4 {
	if o.Borrow {
		writer.Borrow()
	}
	return &MP4{writer}
}

func (o MP4Options) fragmentDuration() time.Duration {
	if o.FragmentDuration <= 0 {
		return time.Second
	}
	return o.FragmentDuration
}

// MP4 writes an MP4 file. From its first fragment on, the file is a fragmented
// MP4 that plays whenever the process dies. Close makes it an ordinary one.
//
// It carries every audio and video codec of package media, and subtitles as
// 3GPP timed text; unknown audio or video from MPEG-TS gives [ErrUnsupportedCodec].
// It ignores metadata, and leaves out a track that never has a sample. Tracks may
// join at any time, and video may change its size and parameter sets. A change of
// codec gives [ErrFormatChange], as does a change of sample rate or channels in
// AAC, Opus or FLAC, or of the rotation of video.
//
// Edit lists hide the decode-only samples at either end of a track. H.264
// keyframes repeat their parameter sets, and so do those of H.265 once the sets
// have changed. Memory use grows by about four bytes a sample.
type MP4 struct{ writer *mp4mux.Writer }

// NewMP4 returns a writer that replaces the contents of file.
func NewMP4(file File, options MP4Options) *MP4 {
	return options.apply(mp4mux.New(file, options.fragmentDuration()))
}

// ResumeMP4 cuts file back to where it was when state was saved, even if it has
// since been closed, and returns a writer that goes on from there. It checks
// the index and the last bytes of each fragment, not all the media.
func ResumeMP4(file File, state []byte, options MP4Options) (*MP4, error) {
	writer, err := mp4mux.Resume(file, state, options.fragmentDuration())
	if err != nil {
		return nil, fmt.Errorf("resuming MP4: %w", err)
	}
	return options.apply(writer), nil
}

// SetTracks implements [media.Sink]. It accepts all the tracks or none.
func (m *MP4) SetTracks(tracks []media.Track) error { return m.writer.SetTracks(tracks) }

// WriteSample implements [media.Sink].
func (m *MP4) WriteSample(sample media.Sample) error { return m.writer.WriteSample(sample) }

// Release implements [media.Borrower]: once it returns, the writer no longer uses
// the Data of earlier samples. It is needed only with [MP4Options.Borrow].
func (m *MP4) Release() error { return m.writer.Release() }

// Flush puts every sample so far into the file, and moves State up to here.
func (m *MP4) Flush() error { return m.writer.Flush() }

// State returns 24 bytes from which [ResumeMP4] goes on at the last Flush.
func (m *MP4) State() []byte { return m.writer.State() }

// Size returns about how many bytes the file has so far, without the index
// that Close adds.
func (m *MP4) Size() int64 { return m.writer.Size() }

// Origin returns the presentation time that is zero in the file: that of the
// earliest audio or video sample shown. It is known after the first few
// samples, and after Close at the latest.
func (m *MP4) Origin() (origin time.Duration, known bool) { return m.writer.Origin() }

// Close indexes the file in place and syncs it. Calling it again does nothing.
func (m *MP4) Close() error { return m.writer.Close() }

// Faststart writes to dst a copy of src with the index in front, so that it plays
// while it is being fetched. src is a file of size bytes that an [MP4] has closed.
func Faststart(dst io.Writer, src io.ReaderAt, size int64) error {
	if err := mp4mux.Faststart(dst, src, size); err != nil {
		return fmt.Errorf("moving the MP4 index: %w", err)
	}
	return nil
}
