package es

import "github.com/hlsplay/hlsplay/media"

// Decode times are moved back by a lead between these. A PTS that is less early
// was rounded, and one that is earlier still is taken to be wrong.
const leastLead, deepestLead = ClockRate / 1000, ClockRate

// reorder mends video whose packager left out the reordering delay, so that
// B-frames are due before they are decoded. It moves decode times back, which
// keeps every picture's time on the screen.
type reorder struct {
	lead    int64 // the most by which a PTS has preceded its DTS
	watched bool  // enough pictures have been seen together to know it
	delayed bool  // the last keyframe had a delay, as in a sound stream that reorders

	// The last sample's DTS, before and after the move.
	lastDeclared, lastDTS int64
	begun                 bool
}

// note takes a picture that has a PTS.
func (r *reorder) note(p *picture) {
	if lead := p.DTS - p.PTS; lead > deepestLead || lead > 0 && lead <= leastLead {
		p.PTS = p.DTS
	} else {
		r.lead = max(r.lead, lead)
	}
	if p.lead = r.lead; p.Flags.Has(media.Keyframe) {
		r.delayed = p.PTS > p.DTS
	}
}

// window is how many pictures, from the first that is reordered, show how much
// delay is missing.
const window = 17

// firstUndelayed returns the index of the first picture that is reordered though
// its keyframe had no delay, or -1. It finds one only once in a stream.
func (r *reorder) firstUndelayed(pictures []picture) int {
	delayed := r.delayed
	for i := 0; i < len(pictures) && !r.watched; i++ {
		p := &pictures[i]
		if p.Flags.Has(media.Keyframe) {
			delayed = p.PTS > p.DTS
		}
		if p.hasPTS && p.PTS != p.DTS && !delayed {
			return i
		}
	}
	return -1
}

// spread gives the lead that the window has shown to all of it, and to the
// picture before. first is the result of firstUndelayed.
func (r *reorder) spread(pictures []picture, first int) {
	if first < 0 {
		return
	}
	pictures, r.watched = pictures[max(first-1, 0):min(first+window, len(pictures))], true
	for i := range pictures {
		pictures[i].lead = pictures[len(pictures)-1].lead
	}
}

// move gives a picture its final DTS.
func (r *reorder) move(p *picture) {
	dts := p.DTS - p.lead
	if p.lead > 0 && r.begun && p.DTS > r.lastDeclared {
		dts = max(dts, r.lastDTS+1) // The lead may have grown since the last picture.
	}
	r.begun, r.lastDeclared, r.lastDTS = true, p.DTS, dts
	p.DTS, p.PTS = dts, max(p.PTS, dts)
}
