package marker

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// startRounding is how long before the start of playback a marker with no length
// may lie, and still be announced. Dates and EXTINF are rounded.
const startRounding = 250 * time.Millisecond

// Announcement is a marker that playback has reached.
type Announcement struct {
	Kind      Kind
	At        listed.Time
	DateRange playlist.DateRange // for a range
	ID        string             // for a break
	Planned   time.Duration      // for the start of a break
	Section   []byte             // for a splice message
}

// Kind says what an [Announcement] is about.
type Kind int

// The kinds of announcement.
const (
	RangeStarts Kind = iota
	RangeEnds
	BreakStarts
	BreakEnds
	SpliceMessage
)

// Announcer says which markers playback has reached, each once. The zero value is ready.
type Announcer struct {
	begun, jumped bool
	version       uint64      // of the markers that notices were made from
	since         listed.Time // where playback began, or last jumped to
	next          listed.Time // nothing happens before this position
	notices       map[noticeKey]*notice
	// ahead has not started, and is in order of start; open has, and will end.
	ahead, open []*notice
	inBand      inBandBreaks
	said        []Announcement // in the call that is under way
}

type noticeKey struct {
	kind Kind
	id   string
}

// notice is one marker, and what has been said about it.
type notice struct {
	start          Announcement
	until          listed.Time // Never if it has no end
	started, ended bool
	// once is set if it is announced only the first time that playback reaches it,
	// and told once that has happened.
	once, told bool
	listed     bool // the markers have it, in the call to relist that is under way
}

// Jump notes that playback goes on elsewhere.
func (a *Announcer) Jump() { a.jumped = true }

func (a *Announcer) stale(markers *Tracker) bool {
	return a.inBand.changed || a.version != markers.Version() || !a.begun || a.jumped
}

// Pending reports whether Reach may have something to say at a position.
func (a *Announcer) Pending(markers *Tracker, position listed.Time) bool {
	return position >= a.next || a.stale(markers)
}

// Reach returns what starts or ends by a position, in order of time.
func (a *Announcer) Reach(markers *Tracker, position listed.Time) []Announcement {
	a.said = nil
	if a.stale(markers) {
		a.relist(markers, position, false)
	}
	a.reach(position)
	return a.said
}

// End returns what is due when playback ends at a position. If whole is set, that
// is the end of the presentation: post-roll ranges come, and all that is open ends.
func (a *Announcer) End(markers *Tracker, end listed.Time, whole bool) []Announcement {
	if a.said = nil; !a.begun {
		return nil
	}
	a.relist(markers, end, whole)
	a.reach(end)
	for _, n := range a.sorted() {
		if whole {
			a.end(n, end)
		}
	}
	return a.said
}

func (a *Announcer) sorted() []*notice {
	return slices.SortedFunc(maps.Values(a.notices), func(x, y *notice) int {
		return cmp.Or(cmp.Compare(x.start.At, y.start.At), cmp.Compare(x.start.Kind, y.start.Kind), cmp.Compare(x.start.ID, y.start.ID))
	})
}

// relist brings the notices up to date with the markers.
func (a *Announcer) relist(markers *Tracker, position listed.Time, final bool) {
	if !a.begun || a.jumped {
		a.restart(position)
	}
	a.version, a.inBand.changed, a.ahead, a.open = markers.Version(), false, nil, nil
	for _, r := range markers.Ranges() {
		at, length := listed.Time(r.At), r.Until-r.At
		switch {
		case r.DateRange.Pre:
			at = a.since
		case r.DateRange.Post && final:
			at, length = position, 0
		case r.DateRange.Post:
			continue
		}
		n := a.list(Announcement{Kind: RangeStarts, At: at, ID: r.DateRange.ID, DateRange: r.DateRange}, length, r.HasEnd)
		n.once = r.DateRange.Once || r.DateRange.Pre
	}
	for _, b := range a.inBand.addTo(markers.Breaks()) {
		a.list(Announcement{Kind: BreakStarts, At: listed.Time(b.At), ID: b.ID, Planned: b.Planned}, b.Until-b.At, b.HasEnd)
	}
	for _, splice := range markers.Splices() {
		a.list(Announcement{Kind: SpliceMessage, At: listed.Time(splice.At), ID: splice.ID, Section: splice.Section}, 0, true)
	}
	slices.SortStableFunc(a.ahead, func(x, y *notice) int { return cmp.Compare(x.start.At, y.start.At) })
	maps.DeleteFunc(a.notices, func(_ noticeKey, n *notice) bool {
		gone := !n.listed
		if n.listed = false; gone {
			a.end(n, position)
		}
		return gone
	})
}

func (a *Announcer) list(start Announcement, length time.Duration, hasEnd bool) *notice {
	key := noticeKey{start.Kind, start.ID}
	n := a.notices[key]
	if n == nil {
		n = new(notice)
		a.notices[key] = n
	}
	if n.listed, n.start, n.until = true, start, start.At.Add(length); !hasEnd {
		n.until = listed.Never
	}
	switch {
	case !n.started && (n.until.Add(startRounding) < a.since || n.until <= a.since && start.At < n.until):
		n.started, n.ended = true, true // It was over before playback began.
	case !n.started:
		a.ahead = append(a.ahead, n)
	case !n.ended && hasEnd:
		a.open = append(a.open, n)
	}
	return n
}

func (a *Announcer) reach(position listed.Time) {
	for {
		a.next = listed.Never
		var ending *notice
		if len(a.open) > 0 {
			ending = slices.MinFunc(a.open, func(x, y *notice) int { return cmp.Compare(x.until, y.until) })
			a.next = ending.until
		}
		if len(a.ahead) > 0 && a.ahead[0].start.At < a.next {
			ending, a.next = nil, a.ahead[0].start.At
		}
		switch {
		case a.next > position:
			return
		case ending != nil:
			a.open = slices.DeleteFunc(a.open, func(n *notice) bool { return n == ending })
			a.end(ending, ending.until)
		default:
			n := a.ahead[0]
			if a.ahead, n.started, n.told = a.ahead[1:], true, true; n.until < listed.Never {
				a.open = append(a.open, n)
			}
			a.said = append(a.said, n.start)
		}
	}
}

func (a *Announcer) end(n *notice, position listed.Time) {
	if ending := n.start; n.started && !n.ended && ending.Kind != SpliceMessage {
		if ending.Kind, ending.At = RangeEnds, position; n.start.Kind == BreakStarts {
			ending.Kind = BreakEnds
		}
		a.said = append(a.said, ending)
	}
	n.ended = n.started
}

// restart ends what a jump has left, and lets it be announced again.
func (a *Announcer) restart(position listed.Time) {
	if a.notices == nil {
		a.notices = make(map[noticeKey]*notice)
	}
	a.begun, a.jumped, a.since = true, false, position
	for _, n := range a.sorted() {
		if n.started && !n.ended && n.start.At <= position && position < n.until {
			continue
		}
		if a.end(n, min(max(position, n.start.At), n.until)); !n.once || !n.told {
			n.started, n.ended = false, false
		}
	}
}
