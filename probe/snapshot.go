package probe

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/media"
)

// snapshot is what is known of one playlist at one moment, for the checks that
// compare playlists. They only read it, and do not keep it.
type snapshot struct {
	id       string
	kind     Kind
	window   *reload.Window // nil until it has loaded
	followed bool           // the stream is followed live
	measured Format

	availability availabilityCheck
	growth       growthCheck
	media        mediaSummary
}

func (s *snapshot) essential() bool { return s.kind.essential() }

func firstThat(playlists []*snapshot, holds func(*snapshot) bool) *snapshot {
	if i := slices.IndexFunc(playlists, holds); i >= 0 {
		return playlists[i]
	}
	return nil
}

func (s *snapshot) has(kind media.Kind) bool {
	return slices.ContainsFunc(s.media.formats, func(f seenFormat) bool { return f.Kind == kind })
}

// typical reports whether what was measured can stand for the whole playlist.
// With discontinuities, it may have been an ad in a lesser format.
func (s *snapshot) typical() bool {
	w := s.window
	if w == nil || len(w.Segments) == 0 || len(s.media.formats) == 0 || s.media.undecodable {
		return false
	}
	return !s.followed && len(s.media.landmarks) == len(w.Segments) || w.Segments[len(w.Segments)-1].DiscontinuitySequence == 0
}
