// Package continuity makes a file play right across holes and splices.
//
// Browsers and editors lay decoded audio end to end, whatever its timestamps say.
// So a [Sound] fills holes with silent frames, and drops frames that overlap. Real
// frames keep their timestamps. [Pictures] hides those that refer to lost ones.
//
// Both decide from their exported fields and the samples alone. Those fields are
// in download journals, so that a resumed download gives the same file.
package continuity

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/format/silence"
	"github.com/hlsplay/hlsplay/media"
)

const (
	// A file gets no more silence than this, and so many times its real sound. A
	// playlist of a few lines can claim gaps of months.
	freeSilence     = time.Hour
	silencePerSound = 4
	// sameMoment covers the rounding of a time from one timescale to another.
	sameMoment = 100 * time.Microsecond
)

// Sound keeps one audio track of a file continuous.
type Sound struct {
	Track int `json:"track"` // its ID
	// Begun is set once the file has a frame. The latest begins at Last.
	Begun bool          `json:"begun"`
	Last  time.Duration `json:"last"`
	// Laid end to end, the frames so far end Samples at Rate after Base. A Rate of
	// zero means that they were not counted, and that the first began at Base.
	Base    time.Duration `json:"base"`
	Samples int64         `json:"samples"`
	Rate    int64         `json:"rate"`
	// Stretched is set if the latest frame was stamped as far longer than it is.
	Stretched bool `json:"stretched,omitempty"`
	// Real and Silent are how much the file has of each.
	Real   time.Duration `json:"real"`
	Silent time.Duration `json:"silent,omitempty"`
	// Pictured is what [Pictures.Total] was at the latest frame.
	Pictured time.Duration `json:"pictured,omitempty"`

	source *media.Track
	format silence.Format // of source; nil if it has no silence
}

// Inherited returns the state for a file that the first release began, and that has
// frames from first to last. Its holes stay as they are.
func Inherited(track int, first, last time.Duration) Sound {
	return Sound{Track: track, Begun: true, Base: first, Last: last, Real: last - first}
}

// Write passes a frame on to a file, after any silence that is due, or drops it.
// A hole of longest or more is not filled.
//
// It steps in once the error reaches three quarters of a frame, and leaves at most
// half a frame if it fills. With a limit of one half, timestamps that jitter would
// have it drop and fill by turns.
func (s *Sound) Write(file media.Sink, frame *media.Sample, longest time.Duration) error {
	if frame.Track != s.source {
		s.source, s.format = frame.Track, silence.For(frame.Track)
	}
	var length silence.Length
	if s.format != nil {
		length = s.format.Length(frame.Data)
	}
	at, lasts := frame.Time(), length.Duration()
	if lasts == 0 {
		s.Begun = false // Nothing is known of what the file holds now.
		return file.WriteSample(*frame)
	}
	if s.Begun && s.Rate == 0 {
		s.countInherited(length)
	}
	stretched := 2*frame.Duration*length.Rate > 3*length.Samples*frame.Track.Timescale
	inStep := s.Begun
	switch late := at - s.heard(); {
	case !s.Begun:
	case at <= s.Last+sameMoment, late <= -lasts*3/4:
		return nil // It overlaps, or a resumed run repeats it.
	case late < lasts*3/4:
	case late >= longest, s.Silent+late > freeSilence+silencePerSound*s.Real, frame.Flags.Has(media.DecodeOnly),
		stretched && s.Stretched: // Each sample holds several frames, as ADTS allows.
		inStep = false
	default:
		var err error
		if inStep, err = s.fill(file, frame); err != nil {
			return err
		}
	}
	if err := file.WriteSample(*frame); err != nil {
		return err
	}
	if !inStep {
		s.Base, s.Samples = at, 0
	}
	s.add(length)
	s.Begun, s.Last, s.Stretched, s.Real = true, at, stretched, s.Real+lasts
	return nil
}

// heard returns the time at which the next frame will be heard.
func (s *Sound) heard() time.Duration {
	return s.Base + silence.Length{Samples: s.Samples, Rate: s.Rate}.Duration()
}

func (s *Sound) add(length silence.Length) {
	if length.Rate != s.Rate {
		s.Base, s.Samples, s.Rate = s.heard(), 0, length.Rate
	}
	s.Samples += length.Samples
}

// countInherited takes the earlier frames to be as long as a later one.
func (s *Sound) countInherited(length silence.Length) {
	span := media.Rescale(int64(s.Last-s.Base), int64(time.Second), length.Rate)
	s.Samples, s.Rate = ((span+length.Samples/2)/length.Samples+1)*length.Samples, length.Rate
}

// fill writes silence up to a frame, and reports whether it could.
func (s *Sound) fill(file media.Sink, next *media.Sample) (filled bool, _ error) {
	track := next.Track
	filler := media.Sample{Track: track, Flags: media.Keyframe, Data: s.format.Frame(next.Data)}
	if filler.Data == nil {
		return false, nil
	}
	length := s.format.Length(filler.Data)
	for lasts, until := length.Duration(), next.Time(); s.heard()+lasts/2 <= until; {
		at := s.heard()
		filler.DTS, filler.PTS = track.Ticks(at), track.Ticks(at)
		// It may overlap the next frame. Were it cut to fit, MPEG-TS would put both in one
		// PES packet, and the next would lose its timestamp.
		filler.Duration = track.Ticks(at+lasts) - filler.DTS
		if err := file.WriteSample(filler); err != nil {
			return false, err
		}
		s.add(length)
		s.Last, s.Silent = at, s.Silent+lasts
	}
	return true, nil
}
