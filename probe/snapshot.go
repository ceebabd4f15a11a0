package probe

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// snapshot is what is known of one playlist at one moment, for the checks that
// compare playlists. They only read it, and do not keep it.
type snapshot struct {
	id       string
	kind     Kind
	window   *reload.Window // nil until it has loaded
	followed bool           // the stream is followed live
	measured Format
	figures  *Playlist
	gzipped  bool // the last response with the playlist was compressed, or not by HTTP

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

// showsAllTracks reports whether a track that was not seen is absent. It is if the
// media is typical, or lasts longer than an ad is likely to.
func (s *snapshot) showsAllTracks() bool {
	const longerThanAnAd = 150 * time.Second
	return s.typical() || len(s.media.formats) > 0 && !s.media.undecodable && s.media.metered >= longerThanAnAd
}

// streamView is what is known of a whole stream at one moment.
type streamView struct {
	entry     *snapshot
	declared  *playlist.Multivariant // nil for a lone media playlist
	playlists []*snapshot
	variants  []*declaredVariant // those of I-frames too
	// awaitsMedia is set while the first segment of some playlist may yet be measured.
	awaitsMedia bool
}

func (s *streamView) renditions() []playlist.Rendition {
	if s.declared == nil {
		return nil
	}
	return s.declared.Renditions
}

// ladder returns the variants for normal play.
func (s *streamView) ladder() []*declaredVariant {
	return slices.DeleteFunc(slices.Clone(s.variants), func(v *declaredVariant) bool { return !v.own.essential() })
}
