package fmp4

import (
	"slices"

	"github.com/hlsplay/hlsplay/media"
)

// mostLeading is the most pictures of an open GOP that are shown before its keyframe.
const mostLeading = 16

// restoreKeyframeTime moves a keyframe behind its leading pictures, if they begin at
// its own time and no picture has the time after them. ffmpeg 5.1 writes that for the
// keyframe of an open GOP that begins a fragment.
func restoreKeyframeTime(key *media.Sample, following []media.Sample) {
	following = following[:min(len(following), 2*mostLeading)]
	if end := slices.IndexFunc(following, func(s media.Sample) bool { return s.Track != key.Track || s.Flags.Has(media.Keyframe) }); end >= 0 {
		following = following[:end]
	}
	if !slices.ContainsFunc(following, func(s media.Sample) bool { return s.PTS == key.PTS }) {
		return
	}
	place, latest, half := key.PTS, key.PTS, key.Duration/2
	for i := 0; i < min(len(following)-1, mostLeading) && following[i].PTS >= key.PTS; i++ {
		place, latest = place+following[i].Duration, max(latest, following[i].PTS)
		if latest < place-half && !slices.ContainsFunc(following[i+1:], func(s media.Sample) bool { return s.PTS < place+half }) {
			key.PTS = place
			return
		}
	}
}
