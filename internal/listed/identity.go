package listed

import "time"

// Identity lets a later run recognise a segment of a live playlist. It holds no URL.
// Any field may be zero, as all are in what the first release wrote. Its JSON is in
// checkpoints and journals.
type Identity struct {
	// Playlist and Name are checksums of the playlist's path and of the segment's
	// file name and byte range.
	Playlist uint32    `json:"playlist,omitempty"`
	Name     uint32    `json:"name,omitempty"`
	Date     time.Time `json:"date,omitzero"`
	Size     int64     `json:"size,omitempty"` // bytes
	// PeriodShift is its discontinuity sequence number as we counted it, less the server's.
	PeriodShift int64 `json:"period_shift,omitempty"`
	// Seen is when its playlist was known to be current, by our clock.
	Seen time.Time `json:"seen,omitzero"`
}
