package sink

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/internal/format/mux/cues"
	"github.com/hlsplay/hlsplay/media"
)

const subtitleStateTag = "sub\x01"

// SubtitleOptions adjust [Subtitles]. The zero value works.
type SubtitleOptions struct {
	// Origin gives the presentation time that is zero in the file, and whether
	// that is known yet. Cues wait until it is, and are cut off before it. Use
	// [MP4.Origin] or [TS.Origin] to match that file, and close it first.
	// If nil, cues keep their times.
	Origin func() (time.Duration, bool)
	// Select picks the subtitle track to write: the first for which it returns
	// true. If nil, the first one is written.
	Select func(*media.Track) bool
}

// Subtitles writes the cues of one track as a WebVTT or SubRip file, and
// ignores all other samples.
//
// A cue is held back until a later one shows that it is over, so that identical
// cues that touch become one. No text can end its cue or start another.
type Subtitles struct {
	options SubtitleOptions
	out     mux.Stream
	state   subtitleState
	saved   []byte
}

type subtitleState struct {
	Mark    mux.Mark
	SRT     bool
	TrackID *int // nil until a track is chosen
	Written int
	Queue   cues.Queue
}

// NewWebVTT returns a writer of WebVTT, which keeps tags and cue settings.
func NewWebVTT(w io.Writer, options SubtitleOptions) *Subtitles {
	return newSubtitles(mux.Stream{Writer: w}, subtitleState{}, options)
}

// NewSRT returns a writer of SubRip, which keeps bold, italics and underlining.
func NewSRT(w io.Writer, options SubtitleOptions) *Subtitles {
	return newSubtitles(mux.Stream{Writer: w}, subtitleState{SRT: true}, options)
}

// ResumeSubtitles cuts file back to where it was when state was saved, and
// returns a writer that goes on from there, with the same format and track.
func ResumeSubtitles(file File, state []byte, options SubtitleOptions) (*Subtitles, error) {
	from, err := mux.UnsealJSON[subtitleState](subtitleStateTag, state)
	var out mux.Stream
	if err == nil {
		out, err = mux.Reopen(file, from.Mark)
	}
	if err != nil {
		return nil, fmt.Errorf("resuming subtitles: %w", err)
	}
	from.Queue.Replaying = true
	return newSubtitles(out, from, options), nil
}

func newSubtitles(out mux.Stream, state subtitleState, options SubtitleOptions) *Subtitles {
	if options.Origin == nil {
		options.Origin = func() (time.Duration, bool) { return 0, true }
	}
	return &Subtitles{options: options, out: out, state: state, saved: mux.SealJSON(subtitleStateTag, state)}
}

// SetTracks implements [media.Sink].
func (s *Subtitles) SetTracks(tracks []media.Track) error {
	for i := range tracks {
		s.follows(&tracks[i])
	}
	return s.err()
}

// follows reports whether track is the chosen one, and chooses it if none is.
func (s *Subtitles) follows(track *media.Track) bool {
	if track.Kind != media.Subtitle || track.Codec == media.Unknown {
		return false
	}
	if s.state.TrackID == nil && (s.options.Select == nil || s.options.Select(track)) {
		s.state.TrackID = new(track.ID)
	}
	return s.state.TrackID != nil && *s.state.TrackID == track.ID
}

// WriteSample implements [media.Sink].
func (s *Subtitles) WriteSample(sample media.Sample) error {
	if err := mux.CheckTrack(sample.Track); err != nil {
		return err
	}
	if s.out.Err == nil && s.follows(sample.Track) {
		s.state.Queue.Add(cues.FromSample(sample))
		s.write(false)
	}
	return s.err()
}

// write writes the cues that are complete.
func (s *Subtitles) write(atEnd bool) {
	var text []byte
	if !s.state.SRT && s.out.Mark.Size == 0 {
		text = []byte(cues.WebVTTHeader)
	}
	origin, known := s.options.Origin()
	for known || atEnd || s.state.Queue.Full() {
		cue, ok := s.state.Queue.Pop(atEnd)
		if !ok {
			break
		}
		if cue.Start, cue.End = max(cue.Start-origin, 0), cue.End-origin; cue.End <= 0 {
			continue
		}
		if s.state.Written++; s.state.SRT {
			text = cues.AppendSRT(text, s.state.Written, cue)
		} else {
			text = cues.AppendWebVTT(text, cue)
		}
	}
	s.out.Append(text)
}

func (s *Subtitles) err() error {
	if s.out.Err != nil {
		return fmt.Errorf("writing subtitles: %w", s.out.Err)
	}
	return nil
}

// Flush writes the cues that are complete, and moves State up to here.
func (s *Subtitles) Flush() error {
	if s.write(false); s.out.Err == nil {
		s.state.Mark = s.out.Mark
		s.saved = mux.SealJSON(subtitleStateTag, s.state)
	}
	return s.err()
}

// State returns the bytes from which [ResumeSubtitles] goes on at the last
// Flush. They include the cues held back, usually one or two.
func (s *Subtitles) State() []byte { return slices.Clone(s.saved) }

// Close writes the cues held back. It does not sync.
func (s *Subtitles) Close() error {
	s.write(true)
	return s.err()
}
