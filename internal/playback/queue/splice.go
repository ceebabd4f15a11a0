package queue

import (
	"hash/crc32"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// referenceReach is how long before a cut a picture that lies after it may be stored.
const referenceReach = 5 * time.Second

// splice is what a queue needs to pass from one playlist to another.
type splice struct {
	pending bool             // the playlist has changed, and the new one has yet to take over
	standby []demuxed.Sample // the new playlist's last GOP, while pending
	// repeated is what the old playlist gave, while the new one decodes that again.
	repeated *coverage
	// leadingTo is the time before which the old playlist's pictures stand in for the
	// leading ones of the open GOP that has been cut in. It is nil once they are past.
	leadingTo *time.Duration

	// These describe the video queued last. step is the duration of its last picture.
	gop    gopPrint
	recent recentPictures
	step   time.Duration
}

func (s *splice) note(picture *demuxed.Sample) {
	s.gop.add(picture)
	s.recent.add(picture.PTS)
	s.step = picture.Duration
}

// gopPrint tells one encoding of the pictures since a keyframe from another.
type gopPrint struct {
	checksum uint32 // of the keyframe's first bytes
	size     int
	delay    time.Duration // the keyframe's PTS less its DTS
}

func (g *gopPrint) add(picture *demuxed.Sample) {
	const sampled = 4 << 10
	if picture.IsKeyframe() {
		*g = gopPrint{checksum: crc32.ChecksumIEEE(picture.Data[:min(len(picture.Data), sampled)]), delay: picture.PTS - picture.DTS}
	}
	g.size += len(picture.Data)
}

func (g *gopPrint) samePictures(other gopPrint) bool {
	return g.checksum == other.checksum && g.size == other.size
}

// spliceIn lets new samples take a queue over as early as they can. It returns
// those to append, and how many pictures that the queue lacks cannot be decoded.
func (t *Tracks) spliceIn(q *trackQueue, samples []demuxed.Sample) (next []demuxed.Sample, lost int) {
	if q.id.Kind != media.Video {
		return q.spliceAudio(samples, t.played), 0
	}
	entry, next, lost := q.spliceVideo(samples, t.played)
	if entry < 0 {
		return next, lost
	}
	next, replaced := q.cutIn(samples[entry:])
	if replaced {
		t.captions.cut(next[0].DTS)
	}
	return next, lost
}

// spliceAudio cuts at the first frame that has not been heard.
func (q *trackQueue) spliceAudio(frames []demuxed.Sample, played time.Duration) []demuxed.Sample {
	heard := played
	if q.sent.Any {
		heard = q.sent.EndPTS
	}
	for len(frames) > 0 && frames[0].PTS+frames[0].Duration/2 < heard {
		frames = frames[1:]
	}
	if len(frames) > 0 {
		q.truncateWhile(func(old *demuxed.Sample) bool { return old.PTS+old.Duration/2 >= frames[0].PTS })
		q.splice.pending, q.endPTS = false, frames[0].PTS
	}
	return frames
}

// spliceVideo returns the index of the keyframe at which to cut in or, if that
// is -1, the pictures to append as they are.
func (q *trackQueue) spliceVideo(pictures []demuxed.Sample, played time.Duration) (entry int, next []demuxed.Sample, lost int) {
	if !q.fed {
		q.splice.pending = false
		return -1, pictures, 0
	}
	shown := played // Sound comes first where a stream is joined in mid-GOP.
	if q.sent.Any {
		shown = q.sent.PTS
	}
	had := q.coverage()
	entry = slices.IndexFunc(pictures, func(p demuxed.Sample) bool { return p.IsKeyframe() && p.PTS > shown+p.Duration/2 })
	if entry >= 0 && pictures[entry].PTS <= had.whole+pictures[entry].Duration*3/4 {
		return entry, nil, 0
	}
	needed := slices.IndexFunc(pictures, func(p demuxed.Sample) bool { return !had.has(&p) })
	if needed < 0 {
		q.standBy(pictures) // All of them are queued or delivered already.
		return -1, nil, 0
	}
	if key := lastKeyframe(pictures[:needed+1]); key >= 0 {
		q.splice.pending = false
		return -1, q.resumeGOP(pictures[key:]), 0
	}
	if entry < 0 {
		return -1, nil, len(pictures) - needed
	}
	return entry, nil, max(entry-needed, 0)
}

func lastKeyframe(pictures []demuxed.Sample) int {
	at := len(pictures) - 1
	for at >= 0 && !pictures[at].IsKeyframe() {
		at--
	}
	return at
}

// resumeGOP returns what the queue needs of a GOP that it has had in part. That
// is only the rest if the pictures are the same, as a backup's usually are.
// Otherwise the decoder gets the GOP from its keyframe, and shows only the rest.
func (q *trackQueue) resumeGOP(pictures []demuxed.Sample) []demuxed.Sample {
	var had gopPrint
	for i := range pictures {
		if picture := &pictures[i]; picture.DTS+picture.Duration/2 < q.endDTS {
			had.add(picture)
		} else if i > 0 && had.samePictures(q.splice.gop) {
			return pictures[i:]
		}
	}
	q.splice.repeated, q.splice.leadingTo = new(q.coverage()), nil
	return pictures
}

// dropLeading removes the leading pictures of the GOP that has been cut in. They may
// be in the segment after their keyframe's.
func (s *splice) dropLeading(pictures []demuxed.Sample) []demuxed.Sample {
	if s.leadingTo == nil || len(pictures) == 0 {
		return pictures
	}
	end := *s.leadingTo
	if pictures[len(pictures)-1].DTS >= end {
		s.leadingTo = nil
	}
	return slices.DeleteFunc(pictures, func(p demuxed.Sample) bool { return p.PTS < end })
}

// hideRepeats flags the pictures that the old playlist gave too. The last of them
// may be B-frames at the start of the new one's next segment.
func (s *splice) hideRepeats(pictures []demuxed.Sample) {
	for i := 0; i < len(pictures) && s.repeated != nil; i++ {
		if picture := &pictures[i]; s.repeated.has(picture) {
			picture.Flags |= media.DecodeOnly
		} else if picture.DTS >= s.repeated.end {
			s.repeated = nil
		}
	}
}

// standBy keeps the last GOP, in case the next run does not open with a keyframe.
func (q *trackQueue) standBy(pictures []demuxed.Sample) {
	if key := lastKeyframe(pictures); key >= 0 {
		q.splice.standby = slices.Clone(pictures[key:])
		for i := range q.splice.standby {
			q.splice.standby[i].Retain()
		}
	}
}

// cutIn removes what is queued from the time of pictures[0], a keyframe. It
// returns the pictures to append, and whether any were removed.
func (q *trackQueue) cutIn(pictures []demuxed.Sample) (next []demuxed.Sample, replaced bool) {
	cut := pictures[0].PTS - pictures[0].Duration/2
	// An earlier switch may have queued hidden pictures, which lead up to those that are replaced.
	replaced = q.truncateWhile(func(old *demuxed.Sample) bool { return old.PTS >= cut || old.Flags.Has(media.DecodeOnly) })
	kept := q.samples()
	for i := len(kept) - 1; i >= 0 && kept[i].DTS > cut-referenceReach; i-- {
		if kept[i].PTS >= cut {
			kept[i].Flags |= media.DecodeOnly // Pictures before the cut refer to it.
		}
	}
	q.splice.leadingTo = new(min(cut, q.endPTS))
	pictures[0].Spliced, q.splice.repeated, q.splice.recent = true, nil, recentPictures{}
	q.splice.pending, q.needsKeyframe, q.endPTS = false, false, pictures[0].PTS
	return pictures, replaced
}
