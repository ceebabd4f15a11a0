package walk

import "time"

const (
	// LowBacklog is the backlog under which paced playback is about to wait for a
	// rendition's next segment.
	LowBacklog = 2 * time.Second
	// RateInterval is how long a transfer must have run for its rate to count, and
	// how often that is looked at.
	RateInterval = 100 * time.Millisecond
	// headroom is how much faster than it is played media must come, so that a
	// varying bit rate causes no stall.
	headroom = 1.2
)

// Transfer is how far a segment has come.
type Transfer struct {
	Received, Total int64         // bytes; Total is zero if unknown
	Elapsed         time.Duration // since its first byte
	Duration        time.Duration // of its media, at the rate of playback
}

// Streams reports whether a segment that playback is waiting for should be
// demuxed while it arrives: it should if playing it then would not stall. One
// that comes too slowly is awaited whole, and adaptation can still abandon it.
func (t Transfer) Streams(backlog time.Duration) bool {
	if t.Elapsed < RateInterval || t.Received == 0 {
		return false
	}
	return t.Total == 0 || headroom*float64(t.Elapsed)*float64(t.Total)/float64(t.Received) <= float64(backlog+t.Duration)
}

// LeastOpening returns how much media must have been demuxed before any is played.
// Where the size is unknown, only that shows how fast the segment comes.
func (t Transfer) LeastOpening() time.Duration {
	if t.Total > 0 {
		return 0
	}
	return time.Duration(headroom * float64(t.Elapsed))
}

// Covered returns how many segments of a size may share a link, of a bandwidth in
// bits a second, without the first coming later than a backlog lasts.
func Covered(backlog time.Duration, size int64, bandwidth float64, most int) int {
	return int(max(min(backlog.Seconds()*bandwidth/(headroom*8*float64(max(size, 1))), float64(most)), 1))
}
