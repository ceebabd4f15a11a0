package probe

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

const (
	// The segments that a playlist keeps for comparison with the others: the
	// newest on a live stream, and else the first.
	liveLandmarks, vodLandmarks = 12, 1000

	maxStartOffset = time.Second
	maxDateOffset  = 300 * time.Millisecond
	maxCueOffset   = time.Second
)

// landmarkList holds the segments of a playlist that are kept for comparison.
type landmarkList []*measuredSegment

func (l *landmarkList) add(p *measuredSegment, live bool) {
	if p.clipped() {
		return
	}
	if live && len(*l) == liveLandmarks {
		*l = slices.Delete(*l, 0, 1)
	}
	if len(*l) < vodLandmarks {
		*l = append(*l, p)
	}
}

// checkSync compares the timestamps of each playlist with those of the first (6.2.4).
func checkSync(playlists []*snapshot) (found violations) {
	model := firstThat(playlists, func(sub *snapshot) bool { return sub.has(media.Video) })
	if model == nil {
		model = firstThat(playlists, func(sub *snapshot) bool { return sub.has(media.Audio) })
	}
	for _, sub := range playlists {
		switch {
		case model == nil || sub == model || len(sub.media.landmarks) == 0:
		case sub.kind == KindSubtitles:
			found.include(compareCues(sub, model))
		case sub.followed:
			found.include(compareNewest(sub, model))
			found.include(compareEdges(sub, model))
			found.include(compareKeyframes(sub, model))
		default:
			found.include(comparePeriods(sub, model))
			found.include(compareKeyframes(sub, model))
		}
	}
	return found
}

func samePeriod(a, b *measuredSegment) bool {
	return a.segment.DiscontinuitySequence == b.segment.DiscontinuitySequence
}

func dated(a, b *measuredSegment) bool { return !a.segment.Date.IsZero() && !b.segment.Date.IsZero() }

// nearest returns the audio or video segment of p's period for which distance
// is least, or nil.
func (s *snapshot) nearest(p *measuredSegment, distance func(other *measuredSegment) time.Duration) (best *measuredSegment) {
	for _, other := range s.media.landmarks {
		if other.lead() != nil && samePeriod(p, other) && (best == nil || distance(other).Abs() < distance(best).Abs()) {
			best = other
		}
	}
	return best
}

// fromStart reports whether an ended playlist begins where the content does.
func (s *snapshot) fromStart() bool {
	return !s.followed && (s.window.Type != "" || s.window.MediaSequence <= 1)
}

// comparePeriods compares two ended playlists where each period begins, and
// then how the two move on from there.
func comparePeriods(s, model *snapshot) (found violations) {
	if !s.fromStart() || !model.fromStart() {
		return found
	}
	opens := func(p *measuredSegment) bool { return p.segment.Discontinuity || p.segment.Start == 0 }
	var firstSkew time.Duration
	var opener *measuredSegment
	for _, p := range s.media.landmarks {
		apart := func(other *measuredSegment) time.Duration { return p.segment.Start - other.segment.Start }
		other := model.nearest(p, apart)
		if p.lead() == nil || other == nil || apart(other).Abs() > s.window.Target() {
			continue
		}
		offset := since(p.lead().Start, other.lead().Start)
		switch skew := offset - apart(other); {
		case opens(p) && opens(other) && min(offset.Abs(), skew.Abs()) > maxStartOffset && p.lead().StartsWithKeyframe && other.lead().StartsWithKeyframe:
			found.addIn(s.id, ruleTimestampsDiffer, p.at, timestampsDiffer(p, other, model))
			return found
		case opens(p) && opens(other):
			opener, firstSkew = p, skew
			found.include(compareOpenings(s, p, other, model))
			found.include(compareDates(s, p, other, model))
		case opener != nil && samePeriod(p, opener) && p.video == nil && other.video != nil && len(s.media.jumps)+len(model.media.jumps) == 0 &&
			(skew-firstSkew).Abs() > maxTrackDrift+reorderFrames*frameTime(other.video):
			found.addIn(s.id, ruleDrift, p.at, says("the audio has drifted %v from the video of %s at the same playlist time", brief(skew-firstSkew), model.id))
			opener = nil
		}
	}
	return found
}

// compareOpenings looks for an audio rendition that begins a period apart from the video.
func compareOpenings(s *snapshot, p, other *measuredSegment, model *snapshot) (found violations) {
	if p.video != nil || other.video == nil || !other.video.StartsWithKeyframe {
		return nil
	}
	offset := since(p.audio.Start, other.video.Start)
	if skew := offset - (p.segment.Start - other.segment.Start); min(offset.Abs(), skew.Abs()) > maxTrackDrift {
		found.addIn(s.id, ruleOffset, p.at, says("the audio begins at timestamp %v, %v from the video of %s", brief(p.audio.Start), brief(offset), model.id))
	}
	return found
}

// compareEdges tells by their timestamps that one of two undated live playlists lags.
// A greater distance than it looks for is taken for another clock.
func compareEdges(s, model *snapshot) (found violations) {
	p, other := s.atEdge(), model.atEdge()
	if p == nil || other == nil || dated(p, other) || !samePeriod(p, other) || s.jumpedLately() || model.jumpedLately() {
		return nil
	}
	target := max(s.window.Target(), model.window.Target())
	behind := since(other.lead().End, p.lead().End) - other.loadedAt.Sub(p.loadedAt)
	if behind < 0 {
		s, model, behind = model, s, -behind
	}
	if behind > 4*target && behind <= max(10*target, time.Minute) {
		found.addIn(s.id, ruleOutOfStep, place{}, compares("by its timestamps, the playlist ends %v, more than %v, behind %s", behind.Round(time.Second), 4*target, model.id))
	}
	return found
}

// atEdge returns the newest audio or video segment if the probe is keeping up, or nil.
// That of MPEG-TS is measured only when the next has come.
func (s *snapshot) atEdge() *measuredSegment {
	marks := s.media.landmarks
	if len(marks) == 0 || !s.window.Live() || !s.essential() {
		return nil
	}
	if p := marks[len(marks)-1]; p.lead() != nil && p.segment.Sequence+3 >= endOf(s.window.Media) {
		return p
	}
	return nil
}

func timestampsDiffer(p, other *measuredSegment, model *snapshot) detail {
	return compares("the timestamps are at %v, but at %v in %s", brief(p.lead().Start), brief(other.lead().Start), model.id)
}

// dateSkew returns how much later one timestamp's date is for p than for other.
func dateSkew(p, other *measuredSegment) time.Duration {
	return p.segment.Date.Sub(other.segment.Date) - since(p.lead().Start, other.lead().Start)
}

func compareDates(s *snapshot, p, other *measuredSegment, model *snapshot) (found violations) {
	if dated(p, other) && dateSkew(p, other).Abs() > maxDateOffset && p.lead().StartsWithKeyframe && other.lead().StartsWithKeyframe {
		found.addIn(s.id, ruleDatesDiffer, p.at, says("the same timestamp has a date %v from that in %s", brief(dateSkew(p, other)), model.id))
	}
	return found
}

// compareNewest compares two live playlists. Segments that were loaded at about
// one moment hold about the same content, unless a playlist lags; dates show that.
func compareNewest(s, model *snapshot) (found violations) {
	p := s.media.landmarks[len(s.media.landmarks)-1]
	other := model.nearest(p, func(other *measuredSegment) time.Duration { return p.loadedAt.Sub(other.loadedAt) })
	if p.lead() == nil || other == nil || s.jumpedLately() || model.jumpedLately() {
		return found
	}
	target := max(s.window.Target(), model.window.Target())
	byClock := (since(p.lead().Start, other.lead().Start) - p.loadedAt.Sub(other.loadedAt)).Abs()
	switch {
	case p.loadedAt.Sub(other.loadedAt).Abs() > staleTargets*target:
	case dated(p, other) && byClock > 5*target && dateSkew(p, other).Abs() > 5*target, !dated(p, other) && byClock > max(10*target, time.Minute):
		found.addIn(s.id, ruleTimestampsDiffer, p.at, timestampsDiffer(p, other, model))
	default:
		found.include(compareDates(s, p, other, model))
	}
	return found
}

// jumpedLately reports whether the segments kept for comparison may lie on both
// sides of an unmarked jump, or of a restart.
func (s *snapshot) jumpedLately() bool {
	marks := s.media.landmarks
	for i := 1; i < len(marks); i++ {
		if s.media.jumps.near(marks[i].at, s.window.Target()) || marks[i].segment.Sequence <= marks[i-1].segment.Sequence {
			return true
		}
	}
	return s.growth.stale
}

// compareKeyframes looks for each playlist's segment starts among the other's keyframes.
func compareKeyframes(s, model *snapshot) (found violations) {
	for _, pair := range [][2]*snapshot{{s, model}, {model, s}} {
		from, to := pair[0], pair[1]
		for _, p := range from.media.landmarks {
			if p.video == nil || !p.video.StartsWithKeyframe || len(p.video.Keyframes) == 0 {
				continue
			}
			if miss, covered := to.keyframeMiss(p); covered && miss > 0 {
				found.addIn(s.id, ruleKeyframesMisaligned, p.at, says("a segment of %s starts at timestamp %v, but the nearest keyframe of %s is %v away",
					from.id, brief(p.video.Keyframes[0]), to.id, brief(miss)))
				return found
			}
		}
	}
	return found
}

// keyframeMiss returns how far the playlist's nearest keyframe is from the start
// of p, or zero for less than a frame. covered is false if it has no media there.
func (s *snapshot) keyframeMiss(p *measuredSegment) (miss time.Duration, covered bool) {
	start, miss := p.video.Keyframes[0], time.Hour
	for _, other := range s.media.landmarks {
		if other.video == nil || !samePeriod(p, other) {
			continue
		}
		frame := max(frameTime(p.video), frameTime(other.video))
		covered = covered || since(start, other.video.Start) >= 0 && since(other.video.End, start) > frame
		for _, keyframe := range other.video.Keyframes {
			if miss = min(miss, since(keyframe, start).Abs()); miss < frame*3/4 {
				return 0, true
			}
		}
	}
	return miss, covered && miss < time.Hour
}

// compareCues checks that each subtitle segment's cues touch the time it covers.
func compareCues(s, model *snapshot) (found violations) {
	if len(model.media.jumps) > 0 && !s.followed || model.jumpedLately() {
		return found
	}
	for _, p := range s.media.landmarks {
		slack := maxCueOffset
		apart := func(other *measuredSegment) time.Duration { return p.segment.Start - other.segment.Start }
		switch {
		case p.text == nil:
			continue
		case s.fromStart() && model.fromStart():
		case s.window.Dated() && model.window.Dated():
			apart = func(other *measuredSegment) time.Duration { return p.segment.Date.Sub(other.segment.Date) }
		default:
			slack = 5 * max(s.window.Target(), model.window.Target())
			apart = func(other *measuredSegment) time.Duration { return p.at.position - other.at.position }
		}
		other := model.nearest(p, apart)
		if other == nil || apart(other).Abs() > 2*model.window.Target() {
			continue
		}
		due := other.lead().Start + apart(other)
		if offset := since(p.text.Start, due); offset > p.declared+slack || offset+length(p.text) < -slack {
			found.addIn(s.id, ruleSubtitleSync, p.at, compares("the cues start at timestamp %v, but the segment at %v in %s", brief(due+offset), brief(due), model.id))
			return found
		}
	}
	return found
}
