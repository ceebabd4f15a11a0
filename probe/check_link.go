package probe

import (
	"slices"
	"time"
)

// maxTransfers bounds the recent downloads that a survey remembers.
const maxTransfers = 256

// transfer is the download of a whole segment.
type transfer struct {
	playlist   string // an ID
	at         place
	start, end time.Time
	duration   time.Duration // of the media, but at least half a target duration
}

func (t *transfer) elapsed() time.Duration { return t.end.Sub(t.start) }

// linkCheck tells a slow server from a link that the probe itself has filled,
// as it loads the whole ladder where a viewer loads one rung.
type linkCheck struct {
	recent []transfer
	// suspects wait for the transfers that overlap them to end.
	suspects []transfer
}

func (l *linkCheck) add(t transfer) (found violations) {
	if t.elapsed() < t.duration/20 {
		return found // It was in nobody's way.
	}
	if len(l.recent) == maxTransfers {
		found = l.judge(false, t.end)
		l.recent = slices.Delete(l.recent, 0, maxTransfers/4)
	}
	l.recent = append(l.recent, t)
	if t.elapsed() > t.duration && len(l.suspects) < maxTransfers {
		l.suspects = append(l.suspects, t)
	}
	return found
}

// judge decides on the suspects whose overlapping transfers have had time to end, or
// on all if final is set.
func (l *linkCheck) judge(final bool, now time.Time) (found violations) {
	l.suspects = slices.DeleteFunc(l.suspects, func(t transfer) bool {
		if !final && now.Sub(t.end) < t.elapsed() {
			return false
		}
		if l.alone(t) > t.duration {
			found.addIn(t.playlist, ruleSlowDownload, t.at, compares("the download took %v for %v of media", brief(t.elapsed()), brief(t.duration)))
		}
		return true
	})
	return found
}

// crowdedFor reports whether the recent downloads of other playlists were slow enough
// to explain why those of one have not ended.
func (l *linkCheck) crowdedFor(playlist string) bool {
	return slices.ContainsFunc(l.recent, func(t transfer) bool { return t.playlist != playlist && t.elapsed() > t.duration/2 })
}

// alone estimates how long a transfer would have taken with the link to itself.
func (l *linkCheck) alone(t transfer) time.Duration {
	var busy time.Duration // summed over all transfers, t included
	for _, other := range l.recent {
		busy += max(min(other.end.Sub(t.start), t.elapsed())-max(other.start.Sub(t.start), 0), 0)
	}
	return time.Duration(float64(t.elapsed()) * float64(t.elapsed()) / float64(max(busy, t.elapsed())))
}
