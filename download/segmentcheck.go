package download

import (
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/player"
)

// recentSegments is how many recent segments a journal describes.
const recentSegments = 12

// segmentSize stands for a segment's content, of which playlists say nothing.
type segmentSize struct {
	Segment string `json:"segment"` // a digest of its rendition, number and path
	Size    int64  `json:"size"`
}

// segmentCheck compares segments with what an earlier run got from the same places.
// That tells apart streams that differ only in the queries of their URLs.
type segmentCheck struct {
	recent   []segmentSize
	expected []segmentSize // by the run that this one resumes
	// sameURL is set if that run recorded a live stream from this very URL. Other
	// content then means that its publisher has begun again.
	sameURL bool
}

// see takes an audio or video segment, and reports whether it can be of the
// stream that the earlier run saw.
func (w *segmentCheck) see(renditionID string, event player.SegmentLoaded) bool {
	seen := segmentSize{digest(fmt.Sprintf("%s %d %s", renditionID, event.Segment.Sequence, placeOf(event.URL))), event.Transfer.Size}
	w.recent = append(slices.Delete(w.recent, 0, max(len(w.recent)+1-recentSegments, 0)), seen)
	return w.sameURL || !slices.ContainsFunc(w.expected, func(old segmentSize) bool {
		return old.Segment == seen.Segment && old.Size != seen.Size && min(old.Size, seen.Size) > 0
	})
}
