// Package losswatch turns a player's events into the inputs of a [loss.Ledger].
package losswatch

import (
	"fmt"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// holeOfWarning says which warnings tell of media that is not delivered.
var holeOfWarning = map[player.WarningCode]loss.Kind{
	player.WarnUndecodableStart: loss.Undecodable,
	player.WarnLostPackets:      loss.Damaged,
	player.WarnDamagedMedia:     loss.Damaged,
	player.WarnUnsupportedTrack: loss.Damaged,
	player.WarnSwitchHole:       loss.Damaged,
	player.WarnBadSubtitle:      loss.Damaged,
	player.WarnEmptyTrack:       loss.Absent,
	player.WarnCuesOutsideMedia: loss.Absent,
	player.WarnInterstitial:     loss.Absent,
}

// HoleOf returns the kind of hole that a warning tells of, if it tells of one.
func HoleOf(code player.WarningCode) (kind loss.Kind, ok bool) {
	kind, ok = holeOfWarning[code]
	return kind, ok
}

// Watcher feeds a ledger. It belongs to the goroutine that gets the events.
type Watcher struct {
	ledger *loss.Ledger
	idOf   func(player.Stream) string

	playlists map[player.Stream]*followed
	// joinedAt is the listed time of this run's first audio or video segment.
	joinedAt *time.Duration
}

// followed is a playlist that the player has asked for.
type followed struct {
	rendition loss.Rendition
	// listing is the playlist as it has been since grewAt, or nil if it never loaded.
	listing *playlist.Media
	grewAt  time.Time
}

// NewLedger returns a ledger for playback with some options.
func NewLedger(options *player.Options) *loss.Ledger {
	return &loss.Ledger{Unwanted: loss.Tracks{Video: options.Video.Mode == player.SelectNone, Audio: options.Audio.Mode == player.SelectNone}}
}

// New returns a watcher. idOf gives a stream's [loss.Rendition.ID]. It may be nil
// if the holes are not stored.
func New(ledger *loss.Ledger, idOf func(player.Stream) string) *Watcher {
	if idOf == nil {
		idOf = func(stream player.Stream) string { return string(stream.Role) + stream.URL }
	}
	return &Watcher{ledger: ledger, idOf: idOf, playlists: map[player.Stream]*followed{}}
}

func (w *Watcher) follow(stream player.Stream) *followed {
	if stream.Role == player.RoleMain {
		stream.URL = "" // The variants go on from each other.
	}
	f := w.playlists[stream]
	if f == nil {
		f = &followed{rendition: loss.Rendition{Role: loss.Role(stream.Role), ID: w.idOf(stream), URL: stream.Interstitial + " " + stream.URL}}
		w.playlists[stream] = f
	}
	return f
}

// Rendition returns the ledger's name for a stream.
func (w *Watcher) Rendition(stream player.Stream) loss.Rendition { return w.follow(stream).rendition }

// Observe takes each event.
func (w *Watcher) Observe(event player.Event) {
	switch event := event.(type) {
	case player.PlaylistLoaded:
		w.reloaded(event)
	case player.RequestFailed:
		w.follow(event.Stream) // A playlist that never loads lags too.
	case player.SegmentLoaded:
		if w.joinedAt == nil && event.Stream.Role != player.RoleSubtitles {
			w.joinedAt = new(event.Position)
		}
		w.ledger.Loaded(w.Rendition(event.Stream), segmentOf(event))
	case player.SegmentMeasured:
		w.ledger.Measured(w.Rendition(event.Stream), segmentOf(event.SegmentLoaded), Spans(event.Tracks))
	case player.MediaMissing:
		hole := loss.Hole{Kind: loss.Gap, Position: event.Position, Duration: event.Duration, URL: event.URL}
		if !event.Gap {
			hole.Kind, hole.Cause = loss.Missing, fmt.Sprint(event.Err)
		}
		w.ledger.Skipped(w.Rendition(event.Stream), hole)
	case player.VariantChanged:
		w.ledger.Declared(w.Rendition(event.Stream), declaredTracks(event.Variant))
	case player.Warning:
		w.warned(event)
	case player.InterstitialEnded:
		w.endInterstitial(event.DateRange.ID)
	}
}

func (w *Watcher) reloaded(event player.PlaylistLoaded) {
	if listing, ok := event.Playlist.(*playlist.Media); ok {
		if f := w.follow(event.Stream); event.Changed || f.listing == nil {
			f.listing, f.grewAt = listing, time.Now()
		}
		if n := len(listing.Segments); n > 0 && !listing.Live() {
			w.ledger.Final(w.Rendition(event.Stream), listing.Segments[n-1].Sequence)
		}
	}
}

func (w *Watcher) warned(warning player.Warning) {
	if kind, ok := HoleOf(warning.Code); ok {
		w.ledger.Enter(w.Rendition(warning.Stream), loss.Hole{Kind: kind, Position: warning.Position, URL: warning.URL, Cause: warning.Message})
	} else if warning.Code == player.WarnEmptySegment {
		w.ledger.Emptied(w.Rendition(warning.Stream), warning.Message)
	}
}

func (w *Watcher) endInterstitial(id string) {
	for stream, f := range w.playlists {
		if id != "" && stream.Interstitial == id {
			w.ledger.EndRendition(f.rendition)
			delete(w.playlists, stream)
		}
	}
}

// End settles the ledger once playback is over. tracks are those that the sink
// was given last.
func (w *Watcher) End(live bool, tracks []media.Track) {
	if live && w.joinedAt != nil {
		w.ledger.Lagging(w.standings(tracks))
	}
	w.ledger.End()
}

// declaredTracks returns what a variant's own segments must hold, by its CODECS.
func declaredTracks(variant *playlist.Variant) (tracks loss.Tracks) {
	for _, name := range variant.Codecs {
		switch family, _, _ := strings.Cut(strings.ToLower(name), "."); family {
		case "avc1", "avc3", "hvc1", "hev1", "dvh1", "dvhe", "av01", "vp09":
			tracks.Video = variant.Video == ""
		case "mp4a", "ac-3", "ec-3", "opus", "flac":
			tracks.Audio = variant.Audio == ""
		}
	}
	return tracks
}

func segmentOf(event player.SegmentLoaded) loss.Segment {
	return loss.Segment{
		URL: event.URL, Playlist: event.Stream.URL, Part: event.Part >= 0,
		Sequence: event.Segment.Sequence, Position: event.Position, Duration: event.Duration,
		Discontinuity: event.Segment.Discontinuity && event.Part <= 0, WellFormed: event.Container != "",
	}
}

// Spans returns what the ledger needs of a measured segment.
func Spans(tracks []player.TrackSpan) (spans []loss.Span) {
	for _, span := range tracks {
		if kind := span.Track.Kind; kind == media.Video || kind == media.Audio {
			spans = append(spans, loss.Span{
				ID: span.Track.ID, Video: kind == media.Video, Samples: span.Samples,
				Start: span.Start, End: span.End, DecodeStart: span.DecodeStart, Wraps: span.Wraps, HasKeyframe: len(span.Keyframes) > 0,
			})
		}
	}
	return spans
}
