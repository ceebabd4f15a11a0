package supply

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/playlist"
)

// hints is the preload hints that one rendition is following.
type hints []*hint

// find returns the hint that brings a part, or nil. part may be nil.
func (all hints) find(part *playlist.Part) *hint {
	for _, h := range all {
		if part != nil && h.Type == playlist.HintPart && h.covers(part.URL, part.Range) {
			return h
		}
	}
	return nil
}

func (all *hints) drop() { all.keep(func(*hint) bool { return false }) }

// keep cancels the hints that are not wanted.
func (all *hints) keep(wanted func(*hint) bool) {
	*all = slices.DeleteFunc(*all, func(h *hint) bool {
		if wanted(h) {
			return false
		}
		h.task.Stop()
		return true
	})
}

// unrequested returns the first hint of each type in a playlist, unless it is
// being followed.
func (all hints) unrequested(announced []playlist.PreloadHint) (fresh []playlist.PreloadHint) {
	for _, kind := range []playlist.HintType{playlist.HintPart, playlist.HintMap} {
		at := slices.IndexFunc(announced, func(hint playlist.PreloadHint) bool { return hint.Type == kind })
		if at >= 0 && !slices.ContainsFunc(all, func(h *hint) bool { return h.covers(announced[at].URL, announced[at].Range) }) {
			fresh = append(fresh, announced[at])
		}
	}
	return fresh
}

// needed reports whether a hint is still announced, or holds a part that is due.
func (h *hint) needed(mark walk.Mark, loads []*Load) bool {
	w := mark.Playlist.Window()
	if slices.ContainsFunc(loads, func(l *Load) bool { return l.hint == h }) ||
		slices.ContainsFunc(w.PreloadHints, func(announced playlist.PreloadHint) bool { return h.covers(announced.URL, announced.Range) }) {
		return true
	}
	for id, from := mark.ID, mark.Part; id <= w.Next(); id, from = id+1, 0 {
		if segment := w.At(id); segment != nil && from < len(segment.Parts) &&
			slices.ContainsFunc(segment.Parts[from:], func(part playlist.Part) bool { return h.covers(part.URL, part.Range) }) {
			return true
		}
	}
	return false
}
