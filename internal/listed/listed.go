// Package listed says where a playlist lists a segment, in values that loading and
// playback share.
//
// Playlist time is the sum of the listed durations. It has a type of its own so that
// mixing it with presentation time, which is a [time.Duration], does not compile.
package listed

import (
	"math"
	"time"
)

// Time is a position in playlist time, in nanoseconds.
type Time int64

// Never is later than any position, with room to add to it.
const Never = Time(math.MaxInt64 / 4)

// Add returns the position that lies d later.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns how much later t is than u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Offset returns the distance from position zero, as events report a position.
func (t Time) Offset() time.Duration { return time.Duration(t) }

// String formats the position as a duration.
func (t Time) String() string { return t.Offset().String() }

// Skew is presentation time less playlist time. The two drift apart where
// segment durations are inexact, and at discontinuities.
type Skew int64

// SkewAt returns the skew with which a position is presented at a time.
func SkewAt(position Time, presented time.Duration) Skew { return Skew(presented - position.Offset()) }

// Presented converts playlist time to presentation time.
func (s Skew) Presented(position Time) time.Duration { return position.Offset() + time.Duration(s) }

// Listed converts presentation time to playlist time.
func (s Skew) Listed(presented time.Duration) Time { return Time(presented - time.Duration(s)) }
