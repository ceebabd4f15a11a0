package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
)

const (
	// textGrace is how long unpaced delivery waits for subtitles that are on their
	// way. A moment's wait keeps cues in order; a slow server gets none.
	textGrace = time.Second
	// laggingTargets is in target durations. A live playlist that trails the others
	// by that much, for that long, is no longer waited for.
	laggingTargets = 2
)

// patience decides for how long the other renditions wait for one.
type patience struct {
	slow        bool // subtitles that have fallen behind, and are not waited for
	behindSince time.Time
}

// peers sums up the audio and video renditions of a pipeline.
type peers struct {
	edge        listed.Time // the furthest of their playlists
	done        int         // how many have nothing more to load
	mainLoading bool
}

func surveyPeers(intakes []*intake) peers {
	all := peers{edge: -listed.Never, mainLoading: intakes[0].rendition.Head() != nil}
	for _, in := range intakes {
		if playlist := in.rendition.Mark().Playlist; playlist != nil && !in.isText() {
			if all.edge = max(all.edge, playlist.Window().Edge()); in.standing.Done {
				all.done++
			}
		}
	}
	return all
}

// waitForText reports whether unpaced delivery should wait for a rendition's cues.
func (w *patience) waitForText(in *intake, done bool, playhead time.Duration, all peers) bool {
	r := in.rendition
	var since time.Time
	switch {
	case r.Key().Essential():
		return r.Head() != nil // Its next segment may prolong a caption.
	case in.input.Progress().Unplaced && all.mainLoading:
		return true // The cues are loaded, and cannot be placed until the video is.
	case done:
		return false
	case r.Head() != nil:
		since = r.Head().Started
	case r.Target().Loaded() == nil && r.Target().Health().Err == nil:
		since = r.WantedAt()
	default:
		w.slow = w.slow && in.input.Backlog(playhead) == 0
		return false
	}
	w.slow = w.slow || in.env.step.Await(since.Add(textGrace))
	return !w.slow
}

// leftBehind reports whether the others should stop waiting for a live rendition
// whose playlist has fallen behind theirs. joinAt is where it is to begin.
func (w *patience) leftBehind(in *intake, p *progress, all peers, joinAt listed.Time) bool {
	if p.window() == nil || in.rendition.Head() != nil || !p.supply.Listing().WasLive() || in.isText() {
		w.behindSince = time.Time{}
		return false
	}
	mark, edge, limit := in.rendition.Mark(), joinAt, laggingTargets*p.window().Target()
	if mark.Playlist != nil {
		edge = mark.Playlist.Window().Edge()
	}
	othersDone := all.done > 1 || all.done == 1 && !in.standing.Done
	if !othersDone && all.edge <= edge.Add(limit) || mark.Playlist != nil && mark.Position.Add(walk.SameBound) < edge {
		w.behindSince = time.Time{}
		return false
	}
	if w.behindSince.IsZero() {
		w.behindSince = in.env.step.Now()
	}
	return in.env.step.Await(w.behindSince.Add(limit))
}
