package marker

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/scte35"
	"github.com/hlsplay/hlsplay/media"
)

// readRange takes the breaks and messages from a range that is new or has changed.
func (t *Tracker) readRange(r *dateRange) {
	tags := &r.tags
	command, _ := scte35.Parse(tags.SCTE35Command) // An unreadable one signals nothing.
	out, in := meaning(tags.SCTE35Out, scte35.Splice{Out: true}), meaning(tags.SCTE35In, scte35.Splice{In: true})
	switch {
	case out.Out:
		t.openRange(r, out, tags.SCTE35Out)
	case command.Out:
		if b := t.breaks.closable(r.start.at - 2*sameMoment); command.In && r.adBreak == nil && b != nil {
			t.breaks.close(b, r.start.at)
		}
		t.openRange(r, command, tags.SCTE35Command)
	case command.Cancel:
		t.breaks.cancel(command.EventID, r.start.at)
	case tags.SCTE35Out == nil && (in.In || command.In):
		t.closeByRange(r, in.In)
	default:
		t.readClass(r)
	}

	inAt := r.until()
	if b := r.adBreak; b != nil && b.dateRange == r && out.Out && tags.SCTE35In != nil && !r.end.known {
		if !b.closed {
			t.breaks.close(b, t.guessEnd(b, out, in))
		}
		inAt = b.end
	}
	t.placeSplice(&r.splices[0], tags.SCTE35Command, r.start.at)
	t.placeSplice(&r.splices[1], tags.SCTE35Out, r.start.at)
	t.placeSplice(&r.splices[2], tags.SCTE35In, inAt)
}

// readClass takes the breaks that sites mark by a range's CLASS alone: Twitch and
// Amazon IVS (and so Kick) as stitched ads, and others as the SVTA specifies.
func (t *Tracker) readClass(r *dateRange) {
	const svtaCreative = "urn:svta:advertising-wg:ad-creative-signaling"
	switch class := r.tags.Class; {
	case strings.HasSuffix(class, "stitched-ad"), class == svtaCreative:
		if r.end.known || r.tags.PlannedDuration != nil { // No other tag would end it.
			t.openRange(r, scte35.Splice{Out: true}, nil)
		}
	case strings.HasSuffix(class, "stitched-ad-break-start"):
		t.openRange(r, scte35.Splice{Out: true}, nil)
	case strings.HasSuffix(class, "stitched-ad-break-end"):
		t.closeByRange(r, false)
	}
}

// meaning trusts an attribute's name if its section is unreadable. A readable
// one may show that it is about something else, such as a chapter.
func meaning(section []byte, byName scte35.Splice) scte35.Splice {
	if section == nil {
		return scte35.Splice{}
	}
	if splice, err := scte35.Parse(section); err == nil {
		return splice
	}
	return byName
}

func (t *Tracker) openRange(r *dateRange, out scte35.Splice, section []byte) {
	if r.adBreak == nil {
		r.adBreak = t.breaks.open(r.start.at, SourceDateRange, r.tags.ID)
	}
	b := r.adBreak
	planned := out.Duration
	if r.tags.PlannedDuration != nil {
		planned = min(*r.tags.PlannedDuration, farthest)
	}
	if b.dateRange != nil && b.dateRange != r {
		if len(section) > 0 && b.section == string(section) {
			// Each event of the message has a range that carries all of it (4.4.5.1.1),
			// so one of the two may be a programme.
			if r.misfit(out.Duration) >= b.dateRange.misfit(out.Duration) {
				return
			}
			if !slices.ContainsFunc(t.breaks.list, func(shown Break) bool { return shown.ID == b.id }) {
				b.id = r.tags.ID
			}
			b.planned = 0
		} else if cmp.Or(planned, r.until()-r.start.at) <= cmp.Or(b.planned, b.view().Until-b.at) {
			return // Of ranges that start together, the shorter ones are ads within the break.
		}
		b.closed, b.section = false, ""
	}
	b.dateRange, b.at, b.planned, t.breaks.dirty = r, r.start.at, cmp.Or(planned, b.planned), true
	b.note(out, section)
	if r.end.known {
		t.breaks.close(b, r.until())
	}
}

// misfit says how unlike a range's length is to that of an ad break. If the break's
// is zero, which means unknown, the shortest range fits best: to show an ad is better
// than to skip a programme.
func (r *dateRange) misfit(length time.Duration) time.Duration {
	switch {
	case r.tags.PlannedDuration != nil:
		return (*r.tags.PlannedDuration - length).Abs()
	case r.end.known:
		return (r.until() - r.start.at - length).Abs()
	case length > 0:
		return length / 2 // It loses to a range of about that length, and beats a programme.
	}
	return math.MaxInt64
}

// closeByRange takes a splice in that has an ID of its own. If it has a length
// and ends no known break, it is all that is left of one.
func (t *Tracker) closeByRange(r *dateRange, spansBreak bool) {
	end := r.start.at
	if spansBreak {
		end = r.until()
	}
	if r.adBreak == nil {
		r.adBreak = t.breaks.closable(r.start.at)
	}
	if r.adBreak == nil && end > r.start.at {
		r.adBreak = t.breaks.open(r.start.at, SourceDateRange, r.tags.ID)
		r.adBreak.dateRange = cmp.Or(r.adBreak.dateRange, r)
	}
	if r.adBreak != nil {
		t.breaks.close(r.adBreak, end)
	}
}

// guessEnd places a splice in whose tag gives no time: by the two messages, or
// by the plan, or where the playlist had come to when it appeared.
func (t *Tracker) guessEnd(b *adBreak, out, in scte35.Splice) time.Duration {
	const clockRate, wrap = 90000, 1 << 33
	if ticks := (in.PTS - out.PTS + wrap) % wrap; out.HasTime && in.HasTime && ticks < wrap/2 {
		return b.at + time.Duration(media.Rescale(ticks, clockRate, int64(time.Second)))
	}
	if b.planned > 0 {
		return b.at + b.planned
	}
	return max(b.at, t.window.end())
}

func (t *Tracker) placeSplice(slot **splice, section []byte, at time.Duration) {
	if len(section) == 0 {
		return
	}
	if *slot == nil {
		*slot = t.splices.add(section, at, t.breaks.slack, true)
	} else if m := *slot; m.dated && m.At != at {
		m.At, t.splices.dirty = at, true
	}
}

// note keeps the first message that began the break.
func (b *adBreak) note(out scte35.Splice, section []byte) {
	if b.section == "" && len(section) > 0 {
		b.section, b.event = string(section), out.EventID
	}
}

// readCue takes the breaks and messages from a segment tag.
func (t *Tracker) readCue(c cue, at time.Duration) {
	splice, _ := scte35.Parse(c.section) // An unreadable one leaves the tag's words.
	current := t.breaks.latest(at)
	if current != nil && !current.covers(at) {
		current = nil
	}
	repeated := current != nil && current.section == string(c.section) && current.tagged
	if c.in || !c.worded() && splice.In && t.endsBreak(splice, at) {
		if b := t.breaks.closable(at); b != nil {
			t.breaks.close(b, at)
		}
		current = nil
	}

	var b *adBreak
	switch {
	case c.continues:
		b = t.continued(at-c.elapsed, at)
		repeated = b.section == string(c.section)
	case c.out:
		b = t.breaks.open(at, SourceCueOut, "")
		if current != nil && current != b && current.tagged && !current.closed {
			current.cut = at - current.at
		}
	case splice.Out && !c.in && (current == nil || !current.tagged):
		b = t.breaks.open(at, SourceCueOut, "")
	case splice.Cancel:
		t.breaks.cancel(splice.EventID, at)
	}
	if b != nil {
		b.mark(c, splice, at)
		t.breaks.dirty = true
	}
	if len(c.section) > 0 && !repeated {
		t.splices.add(c.section, at-c.elapsed, t.breaks.slack, false)
	}
}

// mark takes in a tag of the break. A duration in words wins over a binary one.
func (b *adBreak) mark(c cue, splice scte35.Splice, at time.Duration) {
	if b.planned == 0 || c.duration > 0 && c.out && b.dateRange == nil {
		b.planned = cmp.Or(c.duration, splice.Duration)
	}
	if !b.tagged {
		b.taggedAt = at - c.elapsed
	}
	b.tagged, b.worded, b.marked = true, b.worded || c.worded(), at
	b.note(splice, c.section)
}

// endsBreak tells a binary splice in that ends the break from one that ends an
// ad within it. A break that began in words will end in words.
func (t *Tracker) endsBreak(in scte35.Splice, at time.Duration) bool {
	b := t.breaks.closable(at)
	if b == nil || b.section != "" && b.event == in.EventID {
		return b != nil
	}
	return !b.worded && !in.Out || b.planned > 0 && !b.covers(at)
}

// continued returns the break that a tag says has been going on since start.
func (t *Tracker) continued(start, at time.Duration) *adBreak {
	slack := t.breaks.slack
	if b := t.breaks.latest(min(start+slack, at)); b != nil {
		view := b.view()
		if view.HasEnd && b.covers(start) || !b.closed && start <= b.marked+slack+time.Second {
			return b
		}
	}
	return t.breaks.open(start, SourceCueOut, "")
}
