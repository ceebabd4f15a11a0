package download

import (
	"errors"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/player"
)

// Errors of [Run], to be tested for with [errors.Is]. Faults of the stream are
// the errors of package player.
var (
	// ErrIncomplete means that the output is finished but lacks media that the
	// playlist did not mark as a gap, or that a live stream broke off.
	ErrIncomplete = errors.New("the download is incomplete")
	// ErrOptions means that the options are invalid or contradict each other.
	ErrOptions = errors.New("invalid options")
	// ErrExists means that the download would overwrite a file.
	ErrExists = errors.New("the file exists")
	// ErrLocked means that another download is writing to the same output.
	ErrLocked = disk.ErrLocked
	// ErrMismatch means that a partial download is in the way that is of another
	// stream, was made with other options, or is damaged.
	ErrMismatch = errors.New("the partial download cannot be resumed")
)

// Result tells what has been written, by this run and those that it resumed.
type Result struct {
	// Files are those that have their final names.
	Files []File
	// Partial is the path of what an unfinished download has kept, if anything.
	Partial string
	Holes   []Hole
	// Duration is the length of the media, with the holes inside it.
	Duration time.Duration
	// Bytes is the size of all Files, or of what went to [Options.Writer].
	Bytes int64
	// Live is set if the stream was live when the download first began.
	Live bool
}

// File is a finished file.
type File struct {
	Path string
	// Size is in bytes. For an offline copy it includes the segments.
	Size int64
	// Duration is zero for subtitles.
	Duration time.Duration
}

// Hole is a place where the output lacks some of a rendition.
type Hole struct {
	Kind HoleKind
	Role player.Role
	// Position is a time in the stream, not in the file: it includes [Options.Start].
	// It is in the player's content time for what was not loaded, and in playlist
	// time for a fault inside a segment. Duration is zero if it is not known.
	Position, Duration time.Duration
	// URL is redacted, and is that of the first segment concerned, if any.
	URL   string
	Cause string
}

// HoleKind says why media is absent.
type HoleKind string

// The kinds of hole. Later releases may add more.
const (
	HoleGap         HoleKind = "gap"         // the playlist marks a gap
	HoleUndecodable HoleKind = "undecodable" // pictures came before any keyframe
	HoleMissing     HoleKind = "missing"     // segments could not be had
	HoleEmpty       HoleKind = "empty"       // segments came without their frames
	HoleDamaged     HoleKind = "damaged"     // frames, cues or a track were lost inside a segment
	HoleAbsent      HoleKind = "absent"      // a declared track or interstitial is not there
)

// Loss reports whether the hole makes a download incomplete. The others are
// part of the stream as it was published.
func (h Hole) Loss() bool { return loss.Kind(h.Kind).IsLoss() }

func holesOf(ledger *loss.Ledger) []Hole { return publicHoles(ledger.Holes()) }

func publicHoles(entered []loss.Hole) (holes []Hole) {
	for _, h := range entered {
		holes = append(holes, Hole{HoleKind(h.Kind), player.Role(h.Role), h.Position, h.Duration, h.URL, h.Cause})
	}
	return holes
}

// verdict returns the error of a finished download. brokeOff is why a live
// stream ended early, if it did.
func verdict(holes []Hole, brokeOff error) error {
	if brokeOff != nil {
		return fmt.Errorf("%w: the stream broke off: %w", ErrIncomplete, brokeOff)
	}
	losses := 0
	for _, hole := range holes {
		if hole.Loss() {
			losses++
		}
	}
	switch losses {
	case 0:
		return nil
	case 1:
		return fmt.Errorf("%w: it has a hole", ErrIncomplete)
	}
	return fmt.Errorf("%w: it has %d holes", ErrIncomplete, losses)
}
