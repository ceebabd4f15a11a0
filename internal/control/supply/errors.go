package supply

import (
	"errors"
	"fmt"

	"github.com/hlsplay/hlsplay/internal/listed"
)

// ErrLeftWindow is why live segments that expired unread are missing.
var ErrLeftWindow = errors.New("the segments left the live playlist before they were loaded")

var errListedLate = errors.New("the server listed the segment only after later ones")

// ErrBookmark means that no segment is where an earlier run stopped.
var ErrBookmark = errors.New("the checkpoint does not fit this stream")

// SegmentError is the failure of a segment.
type SegmentError struct {
	Source   Source
	URL      string // redacted
	Position listed.Time
	Err      error
}

// Error names the segment and the cause.
func (e *SegmentError) Error() string {
	return fmt.Sprintf("at %v: segment %s: %v", e.Position, e.URL, e.Err)
}

// Unwrap returns the cause.
func (e *SegmentError) Unwrap() error { return e.Err }
