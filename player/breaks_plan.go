package player

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/interstitial"
)

// scheduled is an interstitial of the playlist.
type scheduled struct {
	*interstitial.Event // nil if the date range is unusable
	position            time.Duration
	passed              bool // since the last seek
	played              bool
}

func (s *scheduled) available() bool {
	return s.Event != nil && !s.passed && (!s.played || !s.Once && !s.Pre)
}

func (b *breaks) readSchedule() {
	src := b.primary
	b.version, b.schedule, b.replan = src.markers.Version(), nil, true
	old := b.known
	b.known = make(map[string]*scheduled)
	for _, r := range src.markers.Ranges() {
		if r.DateRange.Class != interstitial.Class {
			continue
		}
		entry, seen := old[r.DateRange.ID]
		if !seen {
			entry = new(scheduled)
		}
		event, err := interstitial.Parse(r.DateRange, src.reference.URL)
		if err != nil && !seen {
			src.warn(WarnInterstitial, src.main().name(), r.At, "interstitial %q is left out: %v", r.DateRange.ID, err)
		}
		if entry.position = r.At; err == nil {
			entry.Event = event
		}
		b.known[r.DateRange.ID], b.schedule = entry, append(b.schedule, entry)
	}
	b.readPreloads()
}

// timeOf returns the time at which an interstitial interrupts the primary content.
func (b *breaks) timeOf(entry *scheduled) time.Duration {
	position := entry.position
	if entry.SnapOut {
		position = slices.Min(b.primary.boundsNear(position))
	}
	return position + b.primary.assembler.Skew()
}

// boundsNear returns the segment bound nearest to a position in each audio and
// video playlist, or the position itself if none lists it yet.
func (s *source) boundsNear(position time.Duration) []time.Duration {
	var bounds []time.Duration
	for _, st := range s.streams {
		if w := st.target.window; !st.input.Text && w != nil && position >= w.Origin && position < w.End() {
			segment := w.At(w.Find(position))
			bound := w.StartOf(segment)
			if position-bound > segment.Duration/2 {
				bound += segment.Duration
			}
			bounds = append(bounds, bound)
		}
	}
	if bounds == nil {
		return []time.Duration{position}
	}
	return bounds
}

// plan finds the next break.
func (b *breaks) plan() {
	src := b.primary
	now, seeking := src.origin, b.seeking
	if src.playing {
		now = max(src.assembler.Delivered(), now)
	}
	b.replan, b.seeking = false, false
	if b.immediate && len(b.pods) > 0 {
		b.replan = true
		return
	}
	if pre := b.group(func(entry *scheduled) bool { return entry.Pre && b.state == StateStarting }); len(pre) > 0 {
		b.install(pre, now, now, true)
		return
	}
	if jumped := b.lastJumped(now); seeking && jumped != nil {
		b.install([]*scheduled{jumped}, now, now, true)
		b.fixedResume, src.loadPastCut = true, true
		return
	}
	for _, entry := range b.schedule {
		if !entry.available() || entry.Pre || entry.Post {
			continue
		}
		at, live := b.timeOf(entry), src.reference.Live()
		inside := now < at+entry.Replaces(entry.Expected())-sameCut
		if at < now-sameCut && (!inside || !live && !seeking && b.state != StateStarting) {
			entry.passed = true
			continue
		}
		if at >= src.end || !live && entry.position > src.reference.End()+sameCut {
			break
		}
		together := b.group(func(other *scheduled) bool { return other.position == entry.position && !other.Pre && !other.Post })
		b.install(together, at, now, at <= now || !src.playing && at <= now+exactCut)
		if live && at < now-sameCut {
			b.pods[0].joinAt = now - at
		}
		return
	}
	b.discard()
}

func (b *breaks) group(member func(*scheduled) bool) []*scheduled {
	return slices.DeleteFunc(slices.Clone(b.schedule), func(entry *scheduled) bool { return !entry.available() || !member(entry) })
}

// lastJumped returns the last interstitial that a seek must not pass unplayed.
func (b *breaks) lastJumped(to time.Duration) *scheduled {
	var last *scheduled
	for _, entry := range b.group(func(entry *scheduled) bool { return entry.NoJump && !entry.Pre && !entry.Post }) {
		if at := b.timeOf(entry); b.jumpFrom < at && at < to {
			// A seek into the stretch that it replaces plays it anyway.
			if last = entry; to < at+entry.Replaces(entry.Expected()) {
				last = nil
			}
		}
	}
	return last
}
