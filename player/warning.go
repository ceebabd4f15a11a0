package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

// Warning tells of a fault that the player worked around.
type Warning struct {
	Code   WarningCode
	Stream Stream
	URL    string // of the segment or playlist at fault, if there is one
	// Position is in playlist time for a fault in a segment or playlist. For the
	// others it is the playhead, in content time.
	Position time.Duration
	Message  string
}

// WarningCode is the stable name of a kind of [Warning].
type WarningCode string

// Faults of playlists.
const (
	WarnPlaylistProblem  WarningCode = "playlist-problem"   // once for each rule; see playlist.Problem
	WarnStalePlaylist    WarningCode = "stale-playlist"     // a reload was older than the last
	WarnPlaylistLate     WarningCode = "playlist-late"      // no new segment for 1.5 target durations
	WarnSequenceRestart  WarningCode = "sequence-restart"   // a live playlist began anew
	WarnSegmentsChanged  WarningCode = "segments-changed"   // known segments got other numbers or URLs
	WarnReloadNotBlocked WarningCode = "reload-not-blocked" // a blocking reload brought nothing new
	WarnURLsRefreshed    WarningCode = "urls-refreshed"     // expired URLs were replaced
	WarnNoSuchRendition  WarningCode = "no-such-rendition"  // nothing matches a [Selection], or what does has failed
	WarnSteering         WarningCode = "steering"           // a steering manifest was unusable
	WarnInterstitial     WarningCode = "interstitial"       // an interstitial or one of its assets was left out
)

// Faults of timestamps.
const (
	WarnTimestampJump    WarningCode = "timestamp-jump"    // treated as a discontinuity or a hole
	WarnTimestampClamped WarningCode = "timestamp-clamped" // a decode time was raised to follow the last
	WarnUnrelatedClocks  WarningCode = "unrelated-clocks"  // renditions do not share their timestamps
	WarnSwitchHole       WarningCode = "switch-hole"       // a switch of playlists skipped some media
	// WarnCuesOutsideMedia is cues that lie before or after the audio and video.
	WarnCuesOutsideMedia WarningCode = "cues-outside-media"
	// WarnMissingTimestamp is a segment with no ID3 timestamp, tfdt or X-TIMESTAMP-MAP.
	WarnMissingTimestamp = WarningCode(demux.MissingTimestamp)
)

// Faults inside segments.
const (
	WarnEmptySegment     WarningCode = "empty-segment"                     // no frames; it is a hole
	WarnJunkBytes                    = WarningCode(demux.JunkBytes)        // bytes outside any packet, box or frame
	WarnLostPackets                  = WarningCode(demux.LostPackets)      // MPEG-TS continuity errors
	WarnMissingTables                = WarningCode(demux.MissingTables)    // no PAT and PMT
	WarnLateTables                   = WarningCode(demux.LateTables)       // PAT and PMT after media
	WarnEmptyTrack                   = WarningCode(demux.EmptyTrack)       // a declared track has no frames
	WarnUnsupportedTrack             = WarningCode(demux.UnsupportedTrack) // a track in a codec that cannot be framed
	WarnDamagedMedia                 = WarningCode(demux.DamagedMedia)     // frames were cut short or unreadable
	WarnUndecodableStart             = WarningCode(demux.UndecodableStart) // pictures before a keyframe were dropped
	WarnBadSubtitle                  = WarningCode(demux.BadSubtitle)      // cues or a subtitle playlist were unusable
	WarnBadMetadata                  = WarningCode(demux.BadMetadata)      // timed metadata was unreadable
	WarnKeyNewline                   = WarningCode(load.KeyNewline)        // a line end follows the key's bytes
	WarnNotEncrypted                 = WarningCode(load.NotEncrypted)      // clear media under a key tag
)
