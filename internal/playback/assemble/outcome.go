package assemble

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// Outcome is something that placing a segment has brought to light. One of
// Late, Shift and Fault is set.
type Outcome struct {
	Input   *Input
	Segment *demuxed.Segment
	// Late is by how much a switch began too late. All that was pushed since
	// has been dropped, and the rendition must begin again earlier.
	Late time.Duration
	// Shift is how much too early a guess had put the playlist of a switch.
	Shift time.Duration
	Fault demuxed.Fault
}

type outcomes []Outcome

func (o *outcomes) report(in *Input, segment *demuxed.Segment, kind demuxed.FaultKind, format string, args ...any) {
	*o = append(*o, Outcome{Input: in, Segment: segment, Fault: demuxed.Fault{Kind: kind, Message: fmt.Sprintf(format, args...)}})
}
