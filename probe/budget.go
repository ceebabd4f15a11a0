package probe

import "github.com/hlsplay/hlsplay/playlist"

// defaultMemory is the default of [Options.MaxMemory].
const defaultMemory = 1 << 30

// budget shares out the memory that one survey may hold. It goes by estimates, since
// Go cannot tell what one part of a program uses.
type budget struct {
	limit int64
	used  int64
	// admitted is what each playlist was charged.
	admitted map[*subject]int64
	// refusedPlaylists are not kept, and refusedMedia are not played.
	refusedPlaylists, refusedMedia map[*subject]bool
}

func newBudget(limit int64) budget {
	return budget{limit: limit, admitted: map[*subject]int64{}, refusedPlaylists: map[*subject]bool{}, refusedMedia: map[*subject]bool{}}
}

// playlistCost estimates the bytes that a parsed playlist takes, twice over: a reload
// or a player makes a second copy.
func playlistCost(m *playlist.Media) int64 {
	const perSegment, perDateRange = 320, 512
	cost := int64(len(m.DateRanges)) * perDateRange
	if n := len(m.Segments); n > 0 {
		cost += int64(n) * int64(perSegment+len(m.Segments[n-1].URL))
	}
	return 2 * cost
}

// take leaves a quarter of the limit for playlists to grow into.
func (b *budget) take(cost int64) bool {
	if cost > b.limit-b.limit/4-b.used {
		return false
	}
	b.used += cost
	return true
}

// admit reports whether a playlist may be kept.
func (b *budget) admit(sub *subject, m *playlist.Media) bool {
	if cost := playlistCost(m); b.take(cost) {
		b.admitted[sub] = cost
		return true
	}
	b.refusedPlaylists[sub] = true
	return false
}

// admitMedia reports whether a live player or reader may run beside the others. Each
// holds about two segments, and a player its own copies of the playlists.
func (b *budget) admitMedia(a *assignment) bool {
	bitsPerSecond, cost := assumedBandwidth, int64(0)
	if a.variant != nil {
		bitsPerSecond = float64(a.variant.Bandwidth)
	}
	for _, sub := range a.loads {
		cost += b.admitted[sub]
	}
	// A claim that is absurd must not overflow, or keep the first player from running.
	segments := min(2*a.loads[0].window.Target().Seconds()*bitsPerSecond/8, float64(b.limit/4))
	admitted := b.take(cost + int64(segments))
	for _, sub := range a.loads {
		if admitted {
			delete(b.refusedMedia, sub)
		} else {
			b.refusedMedia[sub] = true
		}
	}
	return admitted
}

// outgrown reports whether live playlists have grown past the limit since they were admitted.
func (b *budget) outgrown(subjects []*subject) bool {
	total := b.used
	for _, sub := range subjects {
		if sub.window != nil {
			total += playlistCost(sub.window.Media) - b.admitted[sub]
		}
	}
	return total > b.limit
}

// bufferShare returns the bytes that the player of one of some variants may read ahead.
func (b *budget) bufferShare(variants int) int64 {
	return b.limit / 2 / int64(min(max(variants, 1), maxPlayers))
}

// review says what has been left out.
func (b *budget) review() violations {
	if len(b.refusedPlaylists)+len(b.refusedMedia) == 0 {
		return nil
	}
	return broken(ruleMemory, place{}, says("to stay within %d MiB, the probe leaves out %d playlists, and the media of %d others",
		b.limit>>20, len(b.refusedPlaylists), len(b.refusedMedia)))
}
