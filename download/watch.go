package download

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// sightings is how many recent segments a journal describes.
const sightings = 12

// watch draws a recording's conclusions from the player's events.
type watch struct {
	*job
	ledger
	stop  func() // ends the recording in good order
	abort context.CancelCauseFunc

	trails   map[player.Stream]*trail
	resumed  bool
	recent   []sighting
	expected []sighting // by the run that this one resumes

	// joinedAt is the listed time of the first segment of this run.
	joinedAt *time.Duration

	grewAt  time.Time // when the main playlist last changed
	stalled error
}

// trail is how far one playlist has been loaded.
type trail struct {
	// id is the same for a playlist and its backups, whatever their tokens.
	id   string
	last player.SegmentLoaded // its Segment is nil before the first
	// next is the listed time of what comes next, or earlier.
	next time.Duration
	// framesEnd is where the last frames ended on the container's clock.
	framesEnd *time.Duration
	// empty is the first of the empty segments since those frames.
	empty  *player.SegmentLoaded
	losses loss.Trail

	// listing is the playlist as it has been since grewAt, or nil if it never loaded.
	listing *playlist.Media
	grewAt  time.Time
}

func (w *watch) resume(from *point) {
	w.resumed, w.expected = true, from.Recent
	w.meter.resume(from.Bytes, from.Segments)
}

func (w *watch) trail(stream player.Stream) *trail {
	if stream.Role == player.RoleMain {
		stream.URL = ""
	}
	if w.trails[stream] == nil {
		if w.trails == nil {
			w.trails = map[player.Stream]*trail{}
		}
		w.trails[stream] = &trail{
			id:     digest(string(stream.Role) + stream.Interstitial + placeOf(stream.URL)),
			losses: loss.Trail{NoVideo: w.Player.Video.Mode == player.SelectNone},
		}
	}
	return w.trails[stream]
}

func (w *watch) event(event player.Event) {
	switch event := event.(type) {
	case player.SegmentLoaded:
		w.loaded(event)
	case player.SegmentMeasured:
		t := w.trail(event.Stream)
		w.measured(t, event)
		w.lose(t, t.losses.Measured(event))
	case player.MediaMissing:
		t := w.trail(event.Stream)
		w.add(entry{missingHole(event), t.id, t.next})
		t.next += event.Duration
	case player.Warning:
		w.warning(event)
	case player.PlaylistLoaded:
		w.reloaded(event)
	case player.RequestFailed:
		w.trail(event.Stream) // A playlist that never loads lags too.
		if event.Stream.Role == player.RoleMain && !event.Retrying {
			w.grewAt = time.Time{} // An outage has a limit of its own.
		}
	}
	if w.Player.OnEvent != nil {
		w.Player.OnEvent(event)
	}
}

func (w *watch) loaded(event player.SegmentLoaded) {
	t := w.trail(event.Stream)
	if w.resumed && t.last.Segment == nil {
		// The earlier run had read further ahead. What it missed gets another chance.
		w.forget(t.id, HoleMissing, event.Position)
		w.forget(t.id, HoleEmpty, event.Position+event.Duration)
	}
	if w.joinedAt == nil && event.Stream.Role != player.RoleSubtitles {
		w.joinedAt = new(event.Position)
	}
	t.last, t.next = event, event.Position+event.Duration
	if event.Stream.Role != player.RoleSubtitles {
		w.sight(t, event)
	}
	w.meter.update(func(p *Progress) { p.Bytes, p.Segments = p.Bytes+event.Transfer.Size, p.Segments+1 })
}

// sight compares a segment with what an earlier run got from the same place.
// That tells apart streams that differ only in the queries of their URLs.
func (w *watch) sight(t *trail, event player.SegmentLoaded) {
	seen := sighting{digest(fmt.Sprintf("%s %d %s", t.id, event.Segment.Sequence, placeOf(event.URL))), event.Transfer.Size}
	for _, old := range w.expected {
		if old.Segment == seen.Segment && old.Size != seen.Size && min(old.Size, seen.Size) > 0 {
			w.abort(errOtherStream)
		}
	}
	w.recent = append(slices.Delete(w.recent, 0, max(len(w.recent)+1-sightings, 0)), seen)
}

func (w *watch) lose(t *trail, losses []loss.Loss) {
	for _, l := range losses {
		w.add(entry{Hole{HoleDamaged, l.Role, l.Position, l.Duration, l.URL, l.Cause}, t.id, l.Position})
	}
}

func (w *watch) warning(event player.Warning) {
	if event.Code == player.WarnUndecodableStart {
		w.trail(event.Stream).losses.Dropped(event)
	}
	if hole, ok := warnedHole(event); ok {
		w.add(entry{hole, w.trail(event.Stream).id, event.Position})
	}
	if event.Code != player.WarnEmptySegment {
		return
	}
	t := w.trail(event.Stream)
	if segment := t.last; segment.Duration >= loss.Shortest {
		hole := Hole{HoleEmpty, event.Stream.Role, segment.Position, segment.Duration, event.URL, event.Message}
		if w.add(entry{hole, t.id, segment.Position}); t.empty == nil {
			t.empty = &segment
		}
	}
}

func (w *watch) lateCue(cue media.Sample) {
	hole := Hole{Kind: HoleDamaged, Role: player.RoleSubtitles, Position: cue.Time(), Duration: cue.EndTime() - cue.Time()}
	hole.Cause = "the cues came after their file had been closed"
	w.add(entry{hole, strconv.Itoa(cue.Track.ID), hole.Position})
}

// measured takes back the hole of empty segments if the frames around them join.
func (w *watch) measured(t *trail, event player.SegmentMeasured) {
	i := slices.IndexFunc(event.Tracks, func(span player.TrackSpan) bool { return timed(span.Track) })
	if i < 0 {
		return
	}
	span := event.Tracks[i]
	if t.empty != nil && t.empty.Position < event.Position {
		if t.framesEnd != nil && (span.Start-*t.framesEnd).Abs() < loss.Shortest {
			w.forget(t.id, HoleEmpty, t.empty.Position)
		}
		t.empty = nil
	}
	t.framesEnd = &span.End
}

// end settles the holes. A last segment that is well formed but has no frames
// is none: that is how some encoders close a stream.
func (w *watch) end() {
	for _, t := range w.trails {
		w.lose(t, t.losses.End())
		if t.empty != nil && t.empty.Container != "" && t.empty.Position == t.last.Position {
			w.forget(t.id, HoleEmpty, t.empty.Position)
		}
	}
}

// reloaded ends a recording whose playlist answers but has long stood still.
func (w *watch) reloaded(event player.PlaylistLoaded) {
	main, ok := event.Playlist.(*playlist.Media)
	if !ok {
		return
	}
	if t := w.trail(event.Stream); event.Changed || t.listing == nil {
		t.listing, t.grewAt = main, time.Now()
	}
	if event.Stream.Role != player.RoleMain || event.Stream.Interstitial != "" {
		return
	}
	if event.Changed || w.grewAt.IsZero() {
		w.grewAt = time.Now()
	}
	if limit := w.standstillLimit(main); limit > 0 && w.stalled == nil && time.Since(w.grewAt) > limit {
		w.stalled = fmt.Errorf("playlist %s: %w for %v", event.Stream.URL, player.ErrStalled, limit)
		w.stop()
	}
}
