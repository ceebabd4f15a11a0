package probe

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	maxDateDrift = time.Second
	// driftSpan is how long drift may add up. Any two clocks part in the end.
	driftSpan = 10 * time.Minute
	// longestBreak is how long an ad break with no planned end may stay open.
	longestBreak = 10 * time.Minute
)

// timelineCheck follows the dates and markers of a playlist across reloads.
type timelineCheck struct {
	// endless is set for a watcher, which keeps no marks and forgets old markers.
	endless bool
	marks   []Mark // discontinuities and gaps
	next    int64  // the ID of the first segment that has not been looked at
	markers marker.Tracker
	// anchor is a declared date, and anchorAt its playlist time.
	anchor   time.Time
	anchorAt time.Duration
	period   int64

	// These have come since the first load, and describe has yet to pass them on.
	discontinuities, breaks int64
	lastBreak               time.Duration // the start of the last that was counted
}

// observe looks at the segments that are new.
func (t *timelineCheck) observe(w *reload.Window) (found violations) {
	first := t.next == 0
	if w.First > t.next {
		t.anchor = time.Time{} // The time of the segments in between is a guess.
	}
	for id := max(t.next, w.First); id < w.Next(); id++ {
		segment := w.At(id)
		found.include(t.checkDate(w, segment))
		if segment.Discontinuity {
			t.mark(MarkDiscontinuity, w.StartOf(segment).Offset(), 0)
			if !first {
				t.discontinuities++
			}
		}
		if segment.Gap {
			t.mark(MarkGap, w.StartOf(segment).Offset(), segment.Duration)
		}
	}
	t.next = w.Next()
	t.markers.Update(w.Media, w.Origin.Offset())
	found.include(t.checkBreaks(w))
	t.countBreaks(w, first)
	if t.endless {
		t.markers.Prune(w.Origin.Offset() - longestBreak - lapseTime)
	}
	return found
}

func (t *timelineCheck) mark(kind MarkKind, position, duration time.Duration) {
	if !t.endless && len(t.marks) < maxSeries/2 {
		t.marks = append(t.marks, Mark{kind, seconds(position), seconds(duration)})
	}
}

// allMarks returns the marks, with the ad breaks and interstitials as now known.
func (t *timelineCheck) allMarks(w *reload.Window) []Mark {
	if t.endless || w == nil {
		return nil
	}
	var marks []Mark
	for _, b := range t.markers.Breaks() {
		if !b.HasEnd {
			b.Until = max(w.End().Offset(), b.At)
		}
		marks = append(marks, Mark{MarkAdBreak, seconds(b.At), seconds(b.Until - b.At)})
	}
	for _, r := range t.markers.Ranges() {
		if r.DateRange.Class == interstitial.Class {
			marks = append(marks, Mark{Kind: MarkInterstitial, Position: seconds(r.At)})
		}
	}
	return slices.Concat(t.marks, marks[:min(len(marks), maxSeries/2)])
}

func (t *timelineCheck) checkDate(w *reload.Window, segment *playlist.Segment) (found violations) {
	position := w.StartOf(segment).Offset()
	if period := w.Period(segment); period != t.period || position-t.anchorAt > driftSpan {
		t.anchor, t.period = time.Time{}, period
	}
	if !segment.DateDeclared {
		return found
	}
	if !t.anchor.IsZero() {
		byDate, byDuration := segment.Date.Sub(t.anchor), position-t.anchorAt
		if (byDate - byDuration).Abs() <= maxDateDrift {
			return found
		}
		found.add(ruleDateDrift, place{line: segment.Line, position: position, timed: true},
			compares("dates advance by %v over segments that last %v", brief(byDate), brief(byDuration)))
	}
	t.anchor, t.anchorAt = segment.Date, position
	return found
}

func (t *timelineCheck) checkBreaks(w *reload.Window) (found violations) {
	for _, b := range t.markers.Breaks() {
		open, lasted := brief(w.End().Offset()-b.At), brief(b.Until-b.At)
		recent := b.Until >= w.Origin.Offset() || w.End().Offset() < b.Until+lapseTime
		switch {
		case !b.HasEnd && (open > longestBreak || !w.Live() && open > 2*w.Target()):
			found.add(ruleOpenBreak, atTime(b.At), says("an ad break with no planned end is still open after %v", open))
		case !b.HasEnd || !recent:
		case b.Closed && lasted < b.Planned-max(w.Target(), time.Second):
			found.add(ruleShortBreak, atTime(b.At), compares("an ad break ended after %v, but was planned to last %v", lasted, brief(b.Planned)))
		case b.Closed:
		case b.Until != b.At+b.Planned && b.Until < b.At+cmp.Or(b.Planned, longestBreak): // The next one has ended it.
			found.add(ruleNestedBreak, atTime(b.Until), says("an ad break begins %v into another that has not ended", lasted))
		case w.End().Offset() > b.Until+2*w.Target() && b.Planned > 0:
			found.add(ruleOpenBreak, atTime(b.At), compares("an ad break is still open after %v, but was planned to last %v", open, brief(b.Planned)))
		}
	}
	return found
}

// countBreaks counts the ad breaks that have begun since the last call.
func (t *timelineCheck) countBreaks(w *reload.Window, first bool) {
	if first {
		t.lastBreak = math.MinInt64
	}
	for _, b := range t.markers.Breaks() {
		if b.At > t.lastBreak && b.At < w.End().Offset() {
			if t.lastBreak = b.At; !first {
				t.breaks++
			}
		}
	}
}

// describe brings a playlist's counters up to date.
func (t *timelineCheck) describe(p *Playlist) {
	p.Discontinuities, p.AdBreaks = p.Discontinuities+t.discontinuities, p.AdBreaks+t.breaks
	t.discontinuities, t.breaks = 0, 0
}

// rangesByID merges the tags of each date range, as far as rules compare them.
func rangesByID(m *playlist.Media) map[string]playlist.DateRange {
	merged := make(map[string]playlist.DateRange, len(m.DateRanges))
	for _, tag := range m.DateRanges {
		r, known := merged[tag.ID]
		if !known {
			r = tag
		}
		if r.Start.IsZero() {
			r.Start = tag.Start
		}
		if tag.Duration != nil {
			r.Duration = tag.Duration
		}
		if !tag.End.IsZero() {
			r.End = tag.End
		}
		merged[tag.ID] = r
	}
	return merged
}

// contradiction names an attribute that both ranges have, with different values.
func contradiction(a, b playlist.DateRange) string {
	switch {
	case !a.Start.IsZero() && !b.Start.IsZero() && a.Start.Sub(b.Start).Abs() > durationSlack:
		return "START-DATE"
	case a.Duration != nil && b.Duration != nil && (*a.Duration-*b.Duration).Abs() > durationSlack:
		return "DURATION"
	case a.Class != "" && b.Class != "" && a.Class != b.Class:
		return "CLASS"
	}
	return ""
}

// lastDate returns the latest date that a range is known to cover.
func lastDate(r playlist.DateRange) time.Time {
	switch {
	case !r.End.IsZero():
		return r.End
	case r.Duration != nil:
		return r.Start.Add(*r.Duration)
	}
	return r.Start
}

func checkKnownRanges(previous, w *reload.Window) (found violations) {
	if len(previous.DateRanges) == 0 || len(w.Segments) == 0 || !w.Dated() {
		return found
	}
	known, listed := rangesByID(previous.Media), rangesByID(w.Media)
	for _, tag := range previous.DateRanges {
		old, pending := known[tag.ID]
		delete(known, tag.ID)
		now, kept := listed[tag.ID]
		switch attribute := contradiction(old, now); {
		case !pending:
		case attribute != "":
			found.add(ruleRangeChanged, atLine(now.Line), says("the %s of date range %q has changed", attribute, tag.ID))
		case !kept && lastDate(old).Sub(w.Segments[0].Date) > maxDateDrift && old.Start.Before(endDate(w)):
			found.add(ruleRangeRemoved, atTime(w.Origin.Offset()), says("date range %q was removed while its segments are listed", tag.ID))
		}
	}
	return found
}

// endDate returns the date at which the last complete segment ends. The window
// must have one.
func endDate(w *reload.Window) time.Time {
	last := w.Segments[len(w.Segments)-1]
	return last.Date.Add(last.Duration)
}
