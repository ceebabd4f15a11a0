package download

import (
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/player"
)

// sightings is how many recent segments a journal describes.
const sightings = 12

// sighting is evidence of a stream's content, where its playlists give none.
type sighting struct {
	Segment string `json:"segment"` // a digest of its place
	Size    int64  `json:"size"`
}

// witness compares segments with what an earlier run got from the same places.
// That tells apart streams that differ only in the queries of their URLs.
type witness struct {
	recent   []sighting
	expected []sighting // by the run that this one resumes
	// sameURL is set if that run recorded a live stream from this very URL. Other
	// content then means that its publisher has begun again.
	sameURL bool
}

// see takes an audio or video segment, and reports whether it can be of the
// stream that the earlier run saw.
func (w *witness) see(renditionID string, event player.SegmentLoaded) bool {
	seen := sighting{digest(fmt.Sprintf("%s %d %s", renditionID, event.Segment.Sequence, placeOf(event.URL))), event.Transfer.Size}
	w.recent = append(slices.Delete(w.recent, 0, max(len(w.recent)+1-sightings, 0)), seen)
	return w.sameURL || !slices.ContainsFunc(w.expected, func(old sighting) bool {
		return old.Segment == seen.Segment && old.Size != seen.Size && min(old.Size, seen.Size) > 0
	})
}
