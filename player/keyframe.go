package player

import (
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/media"
)

// longestSearch is how far before a seek's target its keyframe is looked for.
const longestSearch = 30 * time.Second

// A seek, or a switch, must begin a segment earlier.
var (
	errNoKeyframe = errors.New("the segment has no keyframe in time")
	errNoPicture  = errors.New("the segment has no picture that can be decoded")
)

// goBack takes a chunk back, and reports true, if it cannot be decoded without
// something that comes before it.
func (s *source) goBack(st *stream, c *chunk, err error) bool {
	switch {
	case errors.Is(err, errPriming):
		st.cancelFrom(0)
		st.decided = true
	case errors.Is(err, errNoKeyframe):
		s.startEarlier(c)
	case errors.Is(err, errNoPicture):
		st.cutAnywhere = true
		st.stepBack(0)
	default:
		return false
	}
	return true
}

// keyframeSearch takes a seek back to the segment that holds the keyframe before
// its target. Segments need not begin with one.
type keyframeSearch struct {
	position time.Duration // of the target
	start    assemble.Start
	// before ends the search when the earlier segment has been skipped.
	before time.Duration
}

// needsEarlierKeyframe judges the first chunk that a seek loads.
func (s *source) needsEarlierKeyframe(c *chunk, batch *demux.Batch) bool {
	search := s.search
	if s.search = nil; search == nil || s.playing || s.Video.Mode == SelectNone || c.partial != nil || c.position >= search.before {
		return false
	}
	offset, found := firstKeyframe(batch)
	// The offset is in decode time, and so may be off by a few pictures.
	if c.leadsIn = found && (offset == 0 || c.position+offset <= search.position-sameCut); c.leadsIn {
		return false
	}
	if !slices.ContainsFunc(batch.Samples, isVideo) && !hasProblem(batch.Problems, demux.UndecodableStart) {
		return false
	}
	w := c.feed.window
	earlier := w.At(c.id - 1)
	if earlier == nil || earlier.Gap || w.Period(earlier) != c.window.Period(c.segment) || search.position-c.position >= longestSearch {
		return false
	}
	s.search, search.before = search, c.position
	return true
}

// firstKeyframe returns how far into its segment a batch's first keyframe lies.
func firstKeyframe(batch *demux.Batch) (offset time.Duration, found bool) {
	key := slices.IndexFunc(batch.Samples, func(sample media.Sample) bool { return isVideo(sample) && sample.Flags.Has(media.Keyframe) })
	if key < 0 {
		return 0, false
	}
	first := slices.IndexFunc(batch.Samples, isVideo)
	return batch.Clipped + batch.Samples[key].DecodeTime() - batch.Samples[first].DecodeTime(), true
}

// startEarlier begins a seek anew, with the segment before a chunk.
func (s *source) startEarlier(c *chunk) {
	w := c.feed.window
	start := s.search.start
	for _, st := range s.streams {
		st.reset()
	}
	s.assembler.Restart(start)
	st := s.main()
	st.cursor, st.decided = cursor{feed: c.feed, id: c.id - 1, position: w.StartOf(w.At(c.id - 1))}, true
	if start.Mode == assemble.Keyframe {
		s.joinAt = st.cursor.position
	}
}
