package assemble

import "time"

const (
	// samePosition is how near two positions must be to mean one segment bound.
	// Some packagers round EXTINF, and cut audio at the frame nearest to the keyframe.
	samePosition = 250 * time.Millisecond
	// encoderDelay is the most by which a variant with B-frames shows the same
	// picture later than one without.
	encoderDelay = 250 * time.Millisecond
	// harmlessLateness is how long after the start a rendition's first sample
	// may come before an earlier segment is loaded for it.
	harmlessLateness = 250 * time.Millisecond
	// sharedClock is how far a rendition's timestamps may be from its playlist
	// time, and still count as those of a period with its discontinuity sequence
	// number. likelyClock is the same for a period with another number, as in
	// playlists that do not count their discontinuities alike.
	sharedClock = time.Minute
	likelyClock = 1500 * time.Millisecond
	// nearBoundary is how far apart renditions may meet one discontinuity, and
	// farBoundary the same if their playlists agree that it is one.
	nearBoundary = 5 * time.Second
	farBoundary  = 30 * time.Second
	// holdMargin keeps delivery clear of a switch that is on its way, allowing
	// for reordered pictures and inexact playlist time.
	holdMargin = 500 * time.Millisecond
	// leadingGap is how much later than another a rendition may begin and still
	// lead. One that opens with a long run of gaps cannot set time zero.
	leadingGap = 10 * time.Second
	// Periods are kept for periodMemory behind every input, and the newest
	// periodsKept whatever their age.
	periodMemory = time.Minute
	periodsKept  = 16
)
