package marker

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/hlsplay/hlsplay/playlist"
)

// Tracker follows the markers of one rendition. The zero value is ready for use.
// It is not safe for concurrent use, but the slices that it returns never
// change, and callers must not change them either.
type Tracker struct {
	window window
	read   frontier

	ranges  rangeSet
	breaks  breakSet
	splices spliceSet
	version uint64
}

// frontier is how far segment tags have been read.
type frontier struct {
	begun    bool
	sequence uint64        // of the last complete segment
	date     time.Time     // of that segment
	end      time.Duration // of that segment
	tags     int           // read of those that follow it
}

// Update takes in a playlist whose first segment is at origin. It reads only
// the segments that are new. Date range tags are all looked at, since servers
// add attributes to them in place, but a known one costs only a comparison.
func (t *Tracker) Update(pl *playlist.Media, origin time.Duration) {
	t.window.Media, t.window.origin = pl, origin
	t.breaks.slack = max(pl.TargetDuration, time.Second)
	first := t.firstUnread()
	for _, segment := range pl.Segments[first:] {
		t.window.unordered = t.window.unordered || segment.Date.Before(t.read.date)
		t.read.date = segment.Date
	}
	for _, r := range t.ranges.update(&t.window) {
		t.readRange(r)
	}
	t.readSegments(first)
	t.window.Media = nil
	t.publish()
}

// firstUnread goes by sequence number while that agrees with the time, which it
// does not after a restart or in another variant.
func (t *Tracker) firstUnread() int {
	segments := t.window.Segments
	if !t.read.begun || len(segments) == 0 {
		return 0
	}
	if i := t.read.sequence - segments[0].Sequence; i < uint64(len(segments)) {
		if last := segments[i]; (t.window.at(last) + last.Duration - t.read.end).Abs() <= last.Duration/2 {
			return int(i) + 1
		}
	}
	return sort.Search(len(segments), func(i int) bool {
		return t.window.at(segments[i])+segments[i].Duration/2 > t.read.end
	})
}

func (t *Tracker) readSegments(first int) {
	w := &t.window
	for _, segment := range w.Segments[first:] {
		at := w.at(segment)
		t.readTags(segment.Tags, segment.Parts, at)
		t.read = frontier{begun: true, sequence: segment.Sequence, date: t.read.date, end: at + segment.Duration}
	}
	if t.read.begun && first == len(w.Segments) && !t.endsAtFrontier() {
		return // An older copy: what trails it has been read with its segment.
	}
	if w.Pending == nil {
		t.readTags(w.Tags, nil, w.end())
		return
	}
	t.readTags(slices.Concat(w.Pending.Tags, w.Tags), w.Pending.Parts, w.end())
}

func (t *Tracker) endsAtFrontier() bool {
	var slack time.Duration
	if n := len(t.window.Segments); n > 0 {
		slack = t.window.Segments[n-1].Duration / 2
	}
	return t.window.end() >= t.read.end-slack
}

// readTags reads the tags of the segment that follows the frontier. Some may
// have been read while it was still being written.
func (t *Tracker) readTags(tags []playlist.Tag, parts []playlist.Part, at time.Duration) {
	if (at - t.read.end).Abs() > t.breaks.slack/2 {
		t.read.end, t.read.tags = at, 0
	}
	for ; t.read.tags < len(tags); t.read.tags++ {
		tag := tags[t.read.tags]
		for ; len(parts) > 0 && parts[0].Line < tag.Line; parts = parts[1:] {
			at += parts[0].Duration
		}
		if c, ok := parseCue(tag); ok {
			t.readCue(c, at)
		}
	}
}

// Ranges returns the date ranges in order of start, then of first appearance.
// A range is left out until it can be placed, which takes a start date and a
// playlist with dates.
func (t *Tracker) Ranges() []Range { return t.ranges.list }

// Breaks returns the ad breaks in order of start.
func (t *Tracker) Breaks() []Break { return t.breaks.list }

// Splices returns the binary SCTE-35 messages in order of time. One that
// several tags repeat is listed once.
func (t *Tracker) Splices() []Splice { return t.splices.list }

// Version changes when any of the lists does.
func (t *Tracker) Version() uint64 { return t.version }

// Prune forgets what ended before a time, and what has no end but began before
// it and has left the playlist. None of it comes back with a later playlist. A
// range that is cued for after the presentation stays while it is listed. Of those
// that have left the playlist and not ended, only the newest stay.
func (t *Tracker) Prune(before time.Duration) {
	t.breaks.prune(before, t.window.origin, t.ranges.generation)
	t.ranges.prune(before)
	t.splices.prune(before)
	t.publish()
}

// mostUnlisted bounds the ranges, and the breaks, that are kept after they have left
// the playlist. Some servers give each a DURATION of years for "until further notice".
const mostUnlisted = 256

// surplus is how many of the oldest unlisted markers are still to be forgotten.
type surplus int

func surplusOf[M any](markers []M, unlisted func(M) bool) surplus {
	count := surplus(-mostUnlisted)
	for _, marker := range markers {
		if unlisted(marker) {
			count++
		}
	}
	return count
}

// take reports whether to forget one more.
func (s *surplus) take() bool {
	*s--
	return *s >= 0
}

func (t *Tracker) publish() {
	if cmp.Or(t.ranges.publish(), t.breaks.publish(), t.splices.publish()) {
		t.version++
	}
}
