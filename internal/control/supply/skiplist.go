package supply

import (
	"slices"
	"sort"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// skipList holds, in order, the stretches of the main playlist that
// [Config.SkipSegment] has picked.
type skipList []stretch

type stretch struct{ from, until listed.Time }

// update takes the main playlist's window. What has left it is kept for memory,
// since another rendition may lag.
func (s *skipList) update(w *reload.Window, skips func(*playlist.Segment) bool, memory time.Duration) {
	*s = slices.DeleteFunc(*s, func(old stretch) bool { return old.from >= w.Origin || old.until < w.Origin.Add(-memory) })
	for id := w.First; id <= w.Next(); id++ {
		if segment := w.At(id); segment != nil && skips(segment) {
			from := w.StartOf(segment)
			*s = append(*s, stretch{from, from.Add(segment.Duration)})
		}
	}
}

func (s *skipList) covers(position listed.Time) bool {
	list := *s
	i := sort.Search(len(list), func(i int) bool { return list[i].until > position })
	return i < len(list) && list[i].from <= position
}
