package reload

import (
	"hash/crc32"
	"path"
	"slices"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// clockSlack is how much further than the clock a playlist may seem to have
	// moved, since the previous copy may have been an old one.
	clockSlack = 10 * time.Minute
	// longestAbsence stands in for the time since a segment was seen, if that is not known.
	longestAbsence = 7 * 24 * time.Hour
	// maxLagTargets is how many target durations a cache or an origin may lag.
	maxLagTargets = 30
	// newborn is how many segments a stream may have had in all, to count as just begun.
	newborn = 6
)

// landmark is a segment that was seen earlier, in the last reload or by an earlier
// run. Its methods are the one rule that tells a stale copy from a restart from a
// rewritten playlist. They serve when a playlist does not list the segment itself.
//
// Dates decide where there are any, then names, and then numbers. What they leave
// open is taken as the same stream; if its timestamps then jump, the placer
// begins a new period.
type landmark struct {
	number uint64
	date   time.Time // zero if unknown
	// namesHold is set if this server is known to keep a segment's name.
	namesHold bool
	// listed is the length of the playlist that had it, or zero, and absence how
	// long ago that was.
	listed  int
	absence time.Duration
}

func landmarkOf(w *Window, now time.Time) landmark {
	l := landmark{number: w.MediaSequence + uint64(len(w.Segments)) - 1, namesHold: w.namesHold, listed: len(w.Segments), absence: now.Sub(w.Observed)}
	if last := w.At(w.Next() - 1); last != nil {
		l.date = last.Date
	}
	return l
}

// index returns where the landmark's number lies among a window's segments.
func (l landmark) index(w *Window) int64 { return int64(l.number - w.MediaSequence) }

// relate judges a playlist that does not list the landmark.
func (l landmark) relate(w *Window) Relation {
	switch index := l.index(w); {
	case index < 0 && l.leaps(w):
		return Restarted
	case index < 0:
		return Follows
	case index >= int64(len(w.Segments)) && l.dated(w) && !w.last().Date.After(l.date):
		return Stale
	case index >= int64(len(w.Segments)), l.redated(w):
		return Restarted
	case !l.dated(w) && l.namesHold && l.mayBeNew(w):
		return Restarted // A new run has other names, and has come as far as the old.
	}
	return Replaced
}

// mayBeNew reports whether an encoder that restarted after the landmark was seen,
// and counts from zero or one, has had the time to come to a window's numbers.
func (l landmark) mayBeNew(w *Window) bool {
	return w.MediaSequence <= 1 || l.absence != longestAbsence && w.MediaSequence+uint64(len(w.Segments)) <= uint64(l.absence/w.meanDuration())+2
}

func (l landmark) dated(w *Window) bool { return !l.date.IsZero() && w.Dated() }

// redated reports whether the segment with the landmark's number is as much later
// as it would be in a new run of the encoder, which has had to count up to it again.
// Gaps at the front are padding, which took no time.
func (l landmark) redated(w *Window) bool {
	if !l.dated(w) {
		return false
	}
	index := l.index(w)
	segment := w.Segments[index]
	first := w.Segments[max(slices.IndexFunc(w.Segments[:index+1], func(s *playlist.Segment) bool { return !s.Gap }), 0)]
	return segment.Date.Sub(l.date) > max(w.Target(), segment.Start+segment.Duration-first.Start)
}

// leaps reports whether more numbers have passed than time allows. Encoders that
// count from the Unix time leap when they restart.
func (l landmark) leaps(w *Window) bool {
	skipped, slack := -l.index(w)-1, clockSlack
	if len(w.Segments) < l.listed {
		slack = w.HoldBack(false) // A window that has only slid is as long as before.
	}
	if byDate := w.At(w.First).Date.Sub(l.date); l.dated(w) && byDate > 0 && skipped > int64((4*byDate+w.HoldBack(false))/w.meanDuration()) {
		return true
	}
	return skipped > int64((l.absence+slack)/w.meanDuration())
}

// mayLag reports whether a playlist that ends before the landmark may be an old
// copy that will catch up, and so must not be played again. unrelated is set if
// it is not known to list any segment that the old run had.
func (l landmark) mayLag(w *Window, unrelated bool) bool {
	behind, count := l.index(w)+1-int64(len(w.Segments)), w.MediaSequence+uint64(len(w.Segments))
	if behind < 0 || l.dated(w) && w.last().Date.After(l.date) {
		return false
	}
	// An encoder that restarts counts from near zero.
	young := behind > newborn/2 && (count <= newborn || unrelated && w.MediaSequence <= uint64(len(w.Segments)))
	return !young && behind <= int64((l.absence+maxLagTargets*w.Target())/w.meanDuration())
}

// bornSince reports whether a playlist without dates begins a stream, and holds no
// more than could have been published since the landmark was. nginx-rtmp numbers and
// names a new run just like the last, so that nothing else tells it from an old copy.
func (l landmark) bornSince(w *Window) bool {
	return !w.Dated() && len(w.Segments) > 0 && w.MediaSequence <= 1 && w.Duration() <= l.absence+w.Target()/2
}

// Identify returns a segment's identity, but for its size.
func Identify(w *Window, segment *playlist.Segment) listed.Identity {
	return listed.Identity{
		Playlist: crc32.ChecksumIEEE([]byte(pathOf(w.URL))), Name: nameSum(segment), Date: segment.Date,
		PeriodShift: w.periodShift, Seen: w.Observed.UTC(),
	}
}

// nameSum is zero for a segment that has only parts yet.
func nameSum(segment *playlist.Segment) uint32 {
	if segment.URL == "" {
		return 0
	}
	return crc32.ChecksumIEEE(strconv.AppendInt([]byte(fileName(segment)+" "), segment.Range.Offset, 10))
}

// fileName leaves out the folders, which may hold a token.
func fileName(segment *playlist.Segment) string { return path.Base(pathOf(segment.URL)) }
