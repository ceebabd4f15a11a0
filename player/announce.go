package player

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/format/scte35"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

const (
	// sameBreak is how near a break in the media and one in the playlist must
	// begin to be the same.
	sameBreak = 2 * time.Second
	// maxInBand is how many breaks from the media are remembered.
	maxInBand = 32
)

// playlistSplices is the format of SCTE-35 messages that a playlist carries.
var playlistSplices = &media.Track{Kind: media.Metadata, Codec: media.SCTE35, Timescale: textTimescale}

// announcer tells of date ranges and ad breaks as playback reaches them. It
// works in playlist time.
type announcer struct {
	begun, jumped, stale bool
	version              uint64        // of the markers that notices were made from
	since                time.Duration // where playback began, or last jumped to
	next                 time.Duration // nothing happens before this position
	notices              map[noticeKey]*notice
	// ahead has not started, and is in order of start; open has, and will end.
	ahead, open []*notice
	inBand      []marker.Break
}

type noticeKey struct{ kind, id string }

// notice is one marker, and what has been said about it.
type notice struct {
	started, ended bool
	once, listed   bool
	at, until      time.Duration
	start          func(skew time.Duration)
	ending         func(position time.Duration) Event // nil if the end is no event
}

// announce deals with the markers up to an item. It reports whether there were any.
func (e *engine) announce(item *assemble.Item) bool {
	a, src := &e.announcer, e.primary
	position := max(item.DTS, src.playhead) - src.assembler.PlayedSkew()
	stale := a.stale || a.version != src.markers.Version() || !a.begun || a.jumped
	if kind := item.Lane().Kind; position < a.next && !stale || kind != media.Video && kind != media.Audio && !src.main().input.Text {
		return false
	}
	if stale {
		e.listNotices(position, false)
	}
	e.reachNotices(position)
	return true
}

// announceEnd deals with what is due when the primary content has ended.
func (e *engine) announceEnd() {
	if !e.announcer.begun || e.draining {
		return
	}
	end, whole := e.primary.knownEnd(), e.primary.end == assemble.Forever
	e.listNotices(end, whole)
	e.reachNotices(end)
	for _, n := range e.announcer.sorted() {
		if whole {
			e.endNotice(n, end)
		}
	}
}

func (a *announcer) sorted() []*notice {
	return slices.SortedFunc(maps.Values(a.notices), func(x, y *notice) int { return cmp.Compare(x.at, y.at) })
}

// listNotices brings the notices up to date with the markers.
func (e *engine) listNotices(position time.Duration, final bool) {
	a, markers := &e.announcer, &e.primary.markers
	if !a.begun || a.jumped {
		e.forgetNotices(position)
	}
	a.version, a.stale, a.ahead, a.open = markers.Version(), false, nil, nil
	for _, r := range markers.Ranges() {
		switch {
		case r.DateRange.Pre:
			r.At, r.Until = a.since, a.since+r.Until-r.At
		case r.DateRange.Post && final:
			r.At, r.Until = position, position
		case r.DateRange.Post:
			continue
		}
		n := a.list(noticeKey{"range", r.DateRange.ID}, r.At, r.Until, r.HasEnd)
		n.once = r.DateRange.Once || r.DateRange.Pre
		n.start = func(skew time.Duration) { e.emit(DateRangeStarted{DateRange: r.DateRange, Position: r.At + skew}) }
		n.ending = func(end time.Duration) Event { return DateRangeEnded{DateRange: r.DateRange, Position: end} }
	}
	for _, b := range a.allBreaks(markers.Breaks()) {
		n := a.list(noticeKey{"break", b.ID}, b.At, b.Until, b.HasEnd)
		n.start = func(skew time.Duration) { e.emit(AdBreakStarted{ID: b.ID, Position: b.At + skew, Duration: b.Planned}) }
		n.ending = func(end time.Duration) Event { return AdBreakEnded{ID: b.ID, Position: end} }
	}
	for _, splice := range markers.Splices() {
		a.list(noticeKey{"splice", splice.ID}, splice.At, splice.At, true).start = func(skew time.Duration) {
			e.primary.assembler.AddMessage(playlistSplices, splice.At+skew, splice.Section)
		}
	}
	slices.SortStableFunc(a.ahead, func(x, y *notice) int { return cmp.Compare(x.at, y.at) })
	maps.DeleteFunc(a.notices, func(_ noticeKey, n *notice) bool {
		gone := !n.listed
		if n.listed = false; gone {
			e.endNotice(n, position)
		}
		return gone
	})
}

func (a *announcer) list(key noticeKey, at, until time.Duration, hasEnd bool) *notice {
	n := a.notices[key]
	if n == nil {
		n = new(notice)
		a.notices[key] = n
	}
	if n.listed, n.at, n.until = true, at, until; !hasEnd {
		n.until = assemble.Forever
	}
	switch {
	case !n.started && (n.until < a.since-sameCut || n.until <= a.since && n.at < n.until):
		n.started, n.ended = true, true // It was over before playback began.
	case !n.started:
		a.ahead = append(a.ahead, n)
	case !n.ended && hasEnd:
		a.open = append(a.open, n)
	}
	return n
}

// reachNotices announces what starts or ends by a position, in order of time.
func (e *engine) reachNotices(position time.Duration) {
	a := &e.announcer
	for {
		a.next = assemble.Forever
		var ending *notice
		if len(a.open) > 0 {
			ending = slices.MinFunc(a.open, func(x, y *notice) int { return cmp.Compare(x.until, y.until) })
			a.next = ending.until
		}
		if len(a.ahead) > 0 && a.ahead[0].at < a.next {
			ending, a.next = nil, a.ahead[0].at
		}
		switch {
		case a.next > position:
			return
		case ending != nil:
			a.open = slices.DeleteFunc(a.open, func(n *notice) bool { return n == ending })
			e.endNotice(ending, ending.until)
		default:
			n := a.ahead[0]
			if a.ahead, n.started = a.ahead[1:], true; n.until < assemble.Forever {
				a.open = append(a.open, n)
			}
			n.start(e.primary.assembler.PlayedSkew())
		}
	}
}

func (e *engine) endNotice(n *notice, position time.Duration) {
	if n.started && !n.ended && n.ending != nil {
		e.emit(n.ending(position + e.primary.assembler.PlayedSkew()))
	}
	n.ended = n.started
}

// forgetNotices ends what a jump has left, and lets it be announced again.
func (e *engine) forgetNotices(position time.Duration) {
	a := &e.announcer
	if a.notices == nil {
		a.notices = make(map[noticeKey]*notice)
	}
	a.begun, a.jumped, a.since = true, false, position
	for _, n := range a.sorted() {
		if n.started && !n.ended && n.at <= position && position < n.until {
			continue
		}
		if e.endNotice(n, min(max(position, n.at), n.until)); !n.once {
			n.started, n.ended = false, false
		}
	}
}

// allBreaks adds to the playlist's breaks those that only the media signals.
func (a *announcer) allBreaks(listed []marker.Break) []marker.Break {
	all := slices.Clip(listed)
	for _, b := range a.inBand {
		if !slices.ContainsFunc(listed, func(known marker.Break) bool { return (known.At - b.At).Abs() < sameBreak }) {
			all = append(all, b)
		}
	}
	return all
}

// readSplice notes what a SCTE-35 message in the media says about ad breaks.
func (a *announcer) readSplice(item *assemble.Item, skew time.Duration) {
	const longestNotice = time.Minute
	splice, err := scte35.Parse(item.Data)
	if err != nil {
		return // The sink has the message, and may know better.
	}
	at := item.PTS - skew
	// An emsg box is stamped with the splice's time, a section with its arrival.
	ahead := timeline.Unwrap(playlistSplices.Time(splice.PTS), item.MediaTime()) - item.MediaTime()
	if splice.HasTime && item.Message == nil && ahead.Abs() < longestNotice {
		at += ahead
	}
	prefix := "scte35-" + strconv.FormatUint(uint64(splice.EventID), 10) + "-"
	same := func(b marker.Break) bool { return b.Source == prefix && (b.At-at).Abs() < longestNotice }
	if last := len(a.inBand) - 1; (splice.In || splice.Out) && last >= 0 {
		if b := &a.inBand[last]; !b.Closed && b.At < at-sameBreak && (splice.In || !same(*b)) {
			if b.Closed = true; splice.In || !b.HasEnd || at < b.Until {
				b.Until, b.HasEnd = at, true
			}
		}
	}
	switch {
	case splice.Cancel:
		a.inBand = slices.DeleteFunc(a.inBand, func(b marker.Break) bool { return same(b) && b.At > at })
	case splice.Out && !slices.ContainsFunc(a.inBand, func(b marker.Break) bool { return same(b) && !b.Closed || (b.At-at).Abs() < sameBreak }):
		a.inBand = append(a.inBand[max(len(a.inBand)-maxInBand, 0):], marker.Break{
			ID: prefix + strconv.FormatInt(at.Milliseconds(), 10), Source: prefix,
			At: at, Until: at + splice.Duration, HasEnd: splice.Duration > 0, Planned: splice.Duration,
		})
	}
	a.stale = a.stale || splice.In || splice.Out || splice.Cancel
}
