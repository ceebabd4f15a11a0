package walk

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// ScanFrameRate is the most pictures that a [Scan] gives for a second of playback.
const ScanFrameRate = 8

// Scan is the cursor of trick play. It goes over an I-frame playlist in either
// direction, and leaves pictures out to keep its rate.
type Scan struct {
	wanted       listed.Time // the position of the next picture
	lastID       int64       // of the last one, if begun is set
	begun, ended bool
}

// NewScan returns a scan that begins at a position.
func NewScan(from listed.Time) Scan { return Scan{wanted: from} }

// Ended reports whether the scan has come to either end.
func (s *Scan) Ended() bool { return s.ended }

// Advance returns the next picture at a rate, or nil at the end of the window or
// at the position end.
func (s *Scan) Advance(w *reload.Window, rate float64, end listed.Time) *playlist.Segment {
	id := w.Find(s.wanted)
	switch {
	case !s.begun:
		id = min(id, w.Next()-1)
	case rate > 0:
		id = max(id, s.lastID+1)
	default:
		id = min(id, s.lastID-1)
	}
	if s.ended = s.ended || id < w.First || id >= w.Next() || w.StartOf(w.At(id)) >= end; s.ended {
		return nil
	}
	s.begun, s.lastID, s.wanted = true, id, w.StartOf(w.At(id)).Add(time.Duration(rate*float64(time.Second)/ScanFrameRate))
	return w.At(id)
}
