package probe

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// longestGOP is more than a player should have to wait for its first picture.
const longestGOP = 12 * time.Second

// mediaState is what a playlist knows of its media.
type mediaState struct {
	considered bool  // for a job
	job        *job  // nil if none measures it
	locked     error // why it cannot be decrypted

	reached  bool  // a segment or a gap has come
	failing  error // of the last request for media, if that failed
	failedAt place // of the last segment that failed
	lost     int   // segments in a row
	// hidesIV is set if the last segment would still load with a wrong IV.
	hidesIV bool

	droppedAt   place         // of the last segment with pictures that cannot be decoded
	undecodable time.Duration // of the segments in a row that have no others

	partial *measuredSegment // the segment whose parts are coming
	run     runState
	jumps   []place // the last few

	shortestFrame time.Duration // of video, as the mean of a segment

	meter     meter
	formats   []seenFormat
	landmarks []*measuredSegment
}

var warningRules = map[player.WarningCode]*rule{
	player.WarnEmptySegment:     ruleEmptySegment,
	player.WarnJunkBytes:        ruleJunk,
	player.WarnLostPackets:      ruleLostPackets,
	player.WarnMissingTables:    ruleMissingTables,
	player.WarnLateTables:       ruleLateTables,
	player.WarnEmptyTrack:       ruleEmptyTrack,
	player.WarnUnsupportedTrack: ruleNotChecked,
	player.WarnDamagedMedia:     ruleDamaged,
	player.WarnBadSubtitle:      ruleBadSubtitle,
	player.WarnBadMetadata:      ruleBadMetadata,
	player.WarnKeyNewline:       ruleKeyNewline,
	player.WarnNotEncrypted:     ruleNotEncrypted,
	player.WarnMissingTimestamp: ruleNoTimestamp,
	player.WarnUnrelatedClocks:  ruleTimestampsDiffer,
}

// warned turns a player's warning about media into a finding. Those about
// playlists are left to the probe's own, finer checks.
func (s *subject) warned(w player.Warning) {
	at, r := atSegment(w.URL, w.Position), warningRules[w.Code]
	switch {
	case w.Code == player.WarnTimestampJump:
		s.reportJump(at, says("%s", w.Message))
	case w.Code == player.WarnUndecodableStart:
		s.media.droppedAt = at
	case r == ruleDamaged && s.cutShort(at):
	case s.media.hidesIV && (r == ruleJunk || r == ruleMissingTables || r == ruleNoTimestamp):
		s.report(r, at, says("%s; if every segment is so, check the IV: a wrong one garbles just the first 16 bytes", w.Message))
	case r != nil:
		s.report(r, at, says("%s", w.Message))
	}
}

// hidesIV reports whether a segment is in CBC mode, and in a container whose
// reader finds its way past a garbled first block.
func hidesIV(e *player.SegmentLoaded) bool {
	chained := func(key playlist.Key) bool { return key.Method == playlist.AES128 || key.Method == playlist.AES256 }
	return (e.Container == "mpegts" || e.Container == "packed-audio") && slices.ContainsFunc(e.Segment.Keys, chained)
}

// cutShort reports whether the probe's limit ended playback after a segment. A
// frame that goes on in the next segment then looks damaged.
func (s *subject) cutShort(at place) bool {
	last, limit := s.media.run.last, s.media.job.limit
	if last == nil || last.at != at || limit == 0 || last.container == "fmp4" {
		return false
	}
	return at.position+last.declared >= limit && last.segment.Sequence+1 < endOf(s.window.Media)
}

func (s *subject) playerRequestFailed(e player.RequestFailed) {
	if failure, ok := errors.AsType[*fetch.Error](e.Err); ok {
		s.requestFailed(e.Err)
		if failure.Kind != fetch.Playlist {
			s.media.failing = e.Err
		}
	}
}

func (s *subject) segmentFailed(at place, err error) {
	s.media.failing, s.media.failedAt = err, at
	_, request := errors.AsType[*fetch.Error](err)
	_, drm := errors.AsType[*player.DRMError](err)
	r := ruleUnreadable
	switch {
	case request:
		r = ruleSegmentUnavailable
	case errors.Is(err, demux.ErrEncrypted) && !s.declaresKeys():
		r, err = ruleDecryption, fmt.Errorf("the playlist has no EXT-X-KEY: %w", err)
	case drm || errors.Is(err, demux.ErrEncrypted):
		r = ruleNotChecked
	case errors.Is(err, player.ErrWrongKey) || errors.Is(err, load.ErrKeyLength):
		r = ruleDecryption
	case errors.Is(err, load.ErrTruncated):
		r = ruleDamaged
	case s.Kind == KindSubtitles:
		r = ruleBadSubtitle
	}
	s.report(r, at, says("%v", err))
}

func (s *subject) declaresKeys() bool {
	return slices.ContainsFunc(s.window.Segments, func(segment *playlist.Segment) bool { return len(segment.Keys) > 0 })
}

// slowToFail reports whether the playlist's segments fail only after retries.
func (s *subject) slowToFail() bool {
	failure, ok := errors.AsType[*fetch.Error](s.media.failing)
	return ok && failure.Temporary()
}

// measured takes in a segment, or one of its parts.
func (s *subject) measured(e *player.SegmentMeasured) {
	m, next := &s.media, newMeasuredSegment(e)
	if open := m.partial; open != nil {
		if open.continuedBy(next) {
			open.absorb(next)
			return
		}
		m.partial = nil
		// Only the start of the next segment shows that no part was left out.
		if next.segment.Sequence == open.segment.Sequence+1 && next.part <= 0 && open.endsSegment(s.window.Media) {
			s.checkSegment(open)
		} else {
			s.endRun()
		}
	}
	if e.Part < 0 {
		s.checkSegment(next)
	} else if e.Part == 0 {
		m.partial = next
	}
}

// checkSegment applies the rules about one whole segment.
func (s *subject) checkSegment(p *measuredSegment) {
	s.checkEmpty(p)
	if previous := s.media.run.last; previous != nil && p.follows(previous) {
		s.checkFormatChange(previous, p)
		s.checkDropout(previous, p)
		s.checkContinuity(previous, p)
	} else {
		s.endRun()
	}
	s.checkKeyframe(p)
	s.checkDecodable(p)
	s.checkDrift(p)
	s.noteFormats(p)
	s.noteLandmark(p)
	s.noteSize(p)
	s.media.run.last = p
}

func (s *subject) noteSize(p *measuredSegment) {
	s.media.meter.add(p, s.window.Target(), s.memory())
	s.summarize()
	if !s.survey.watching && len(s.Downloads) < maxSeries {
		s.Downloads = append(s.Downloads, Download{seconds(p.at.position), seconds(p.declared), p.bytes, seconds(p.downloadTime)})
	}
}

// memory returns how long a measurement counts, or zero for ever.
func (s *subject) memory() time.Duration {
	if s.survey.watching && s.survey.followed {
		return 3 * time.Minute
	}
	return 0
}

// checkEmpty tells a hole from the stub with which some muxers end a stream.
func (s *subject) checkEmpty(p *measuredSegment) {
	const format = "the segment has %v, but its EXTINF duration is %v"
	switch previous := s.media.run.last; {
	case p.declared <= wrongDuration || !s.essential():
	case p.bytes == 0:
		s.report(ruleDurationWrong, p.at, compares(format, "no bytes", brief(p.declared)))
	// The frames before show that these are not just in an unknown codec.
	case p.lead() == nil && previous != nil && p.follows(previous) && previous.lead() != nil:
		s.report(ruleDurationWrong, p.at, compares(format, "no frames", brief(p.declared)))
	}
}

// checkDecodable notices video whose parameter sets never come.
func (s *subject) checkDecodable(p *measuredSegment) {
	m := &s.media
	if p.video != nil || m.droppedAt != p.at {
		m.undecodable = 0
		return
	}
	if m.undecodable += p.declared; m.undecodable >= longestGOP || !s.window.Live() && m.undecodable >= s.window.Duration() {
		s.report(ruleDamaged, p.at, says("no picture of %v of video can be decoded: it has no parameter sets", brief(m.undecodable)))
	}
}

func (s *subject) checkKeyframe(p *measuredSegment) {
	where := "it has none"
	switch {
	case p.video == nil && s.media.droppedAt == p.at:
		where = "none of its pictures can be decoded"
	case p.video == nil || p.video.StartsWithKeyframe:
		return
	case p.clipped():
		where = "its first pictures cannot be decoded"
	case len(p.video.Keyframes) > 0:
		where = fmt.Sprintf("the first comes after %v", brief(p.video.Keyframes[0]-p.video.Start))
	}
	if s.window.IndependentSegments || s.survey.declared != nil && s.survey.declared.IndependentSegments {
		s.report(ruleNotIndependent, p.at, says("the segment does not start with a keyframe (%s), despite EXT-X-INDEPENDENT-SEGMENTS", where))
	} else {
		s.report(ruleNoKeyframe, p.at, says("the segment does not start with a keyframe: %s", where))
	}
}

func (s *subject) checkFormatChange(previous, p *measuredSegment) {
	const format = "the format changes to %s from %s with no discontinuity"
	if p.container != previous.container && p.container != "" && previous.container != "" {
		s.report(ruleFormatChange, p.at, compares(format, p.container, previous.container))
		return
	}
	for _, pair := range pairs(previous, p) {
		if before, after := describeTrack(pair.before.Track), describeTrack(pair.after.Track); before != after {
			s.report(ruleFormatChange, p.at, compares(format, after, before))
			return
		}
	}
}

func describeTrack(t *media.Track) string {
	if t.Kind == media.Video {
		return fmt.Sprintf("%s %dx%d", t.Codec, t.Width, t.Height)
	}
	return fmt.Sprintf("%s %d Hz %d channels", t.Codec, t.SampleRate, t.Channels)
}

// reportJump tells of a jump once, though both the player and the probe see it.
func (s *subject) reportJump(at place, d detail) {
	const remembered = 16
	if m := &s.media; !s.jumpedAt(at) {
		m.jumps = append(m.jumps[max(len(m.jumps)-remembered, 0):], at)
		s.report(ruleJump, at, d)
	}
}

func (s *subject) jumpedAt(at place) bool {
	return slices.ContainsFunc(s.media.jumps, func(known place) bool {
		return known.segment == at.segment && (known.position-at.position).Abs() <= s.window.Target()
	})
}
