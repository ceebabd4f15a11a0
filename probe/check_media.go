package probe

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// mediaScope says under which conditions a playlist's media is checked.
type mediaScope struct {
	kind     Kind
	watching bool // by a [Watcher]
	followed bool // the stream is followed live
	// independent is set if the multivariant playlist has EXT-X-INDEPENDENT-SEGMENTS.
	independent bool
}

// memory returns how long a measurement counts, or zero for ever.
func (s mediaScope) memory() time.Duration {
	if s.watching && s.followed {
		return 3 * time.Minute
	}
	return 0
}

// mediaCheck passes the segments of one playlist through the checks of media.
type mediaCheck struct {
	scope mediaScope
	// hidesIV is set if the last segment would still load with a wrong IV.
	hidesIV bool
	partial *measuredSegment // the segment whose parts are coming
	newest  *measuredSegment // the last whole one
	// packetFaults are those of the last segment whose packets were looked at.
	packetFaults violations

	continuity continuityCheck
	pictures   pictureCheck
	tracks     trackCheck
	silence    silenceCheck
	meter      meter
	formats    formatList
	landmarks  landmarkList
	downloads  []Download
}

// mediaSummary is what the checks across playlists need to know of one's media.
type mediaSummary struct {
	formats       formatList
	landmarks     landmarkList
	jumps         jumpList
	shortestFrame time.Duration
	undecodable   bool          // a track is in an unknown codec, or has no picture that can be decoded
	metered       time.Duration // how much media the bit rates rest on
	meteredWhole  bool          // that is the whole playlist
	peakAt        place
	emptyTrack    bool // the container has declared a track that had no frames
}

func (c *mediaCheck) summary(w *reload.Window) mediaSummary {
	return mediaSummary{
		formats: c.formats, landmarks: c.landmarks, jumps: c.continuity.jumps, shortestFrame: c.continuity.shortestFrame,
		undecodable: c.pictures.undecodable > 0 || c.tracks.unreadable, metered: c.meter.duration, peakAt: c.meter.peakAt, emptyTrack: c.tracks.declaredEmpty,
		meteredWhole: c.meter.complete || w != nil && !c.scope.followed && len(c.meter.readings) == len(w.Segments),
	}
}

// describe brings a playlist's measured figures up to date, once there are any.
func (c *mediaCheck) describe(p *Playlist) {
	if !c.meter.complete && len(c.meter.readings) == 0 {
		return
	}
	p.Measured, p.Checked = c.formats.widest(), seconds(c.meter.duration)
	p.Measured.Bandwidth, p.Measured.AverageBandwidth = wholeRate(c.meter.peak), wholeRate(c.meter.average())
}

// loaded notes a segment that is about to be demuxed.
func (c *mediaCheck) loaded(e *player.SegmentLoaded) { c.hidesIV = hidesIV(e) }

// observe takes in a segment, or one of its parts.
func (c *mediaCheck) observe(next *measuredSegment, w *reload.Window) (found violations) {
	if open := c.partial; open != nil {
		if open.continuedBy(next) {
			open.absorb(next)
			return nil
		}
		c.partial = nil
		// Only the start of the next segment shows that no part was left out.
		if next.segment.Sequence == open.segment.Sequence+1 && next.part <= 0 && open.endsSegment(w.Media) {
			found = c.checkSegment(open, w)
		} else {
			found = c.endRun(w)
		}
	}
	if next.part < 0 {
		found.include(c.checkSegment(next, w))
	} else if next.part == 0 {
		c.partial = next
	}
	return found
}

// endRun notes that the next segment need not continue the last.
func (c *mediaCheck) endRun(w *reload.Window) violations {
	c.partial = nil
	return c.continuity.endRun(w)
}

// checkSegment applies the rules about one whole segment.
func (c *mediaCheck) checkSegment(p *measuredSegment, w *reload.Window) (found violations) {
	if c.scope.kind.essential() {
		found = checkEmpty(c.continuity.last, p)
	}
	found.include(c.silence.observe(p, c.newest != nil && p.segment.Sequence == c.newest.segment.Sequence+1))
	found.include(c.continuity.observe(p, w))
	found.include(c.pictures.observe(p, w, c.scope.independent))
	found.include(c.tracks.observe(p, c.pictures.droppedAt == p.at))
	found.include(checkOpening(p, w))
	if p.video != nil && p.video.Track.Codec == media.H265 && p.container == string(demux.MPEGTS) {
		found.add(ruleHEVCInTS, p.at, says("the video is HEVC in MPEG-TS, which Apple's players do not take"))
	}
	c.noteContent(p, w)
	c.noteSize(p, w)
	c.newest = p
	return found
}

// observeIFrame takes in a segment of an I-frame playlist.
func (c *mediaCheck) observeIFrame(p *measuredSegment, w *reload.Window) (found violations) {
	switch {
	case p.video == nil:
		found.add(ruleNotIFrame, p.at, says("the I-frame's bytes hold no picture that can be decoded"))
	case !p.video.StartsWithKeyframe:
		found.add(ruleNotIFrame, p.at, says("the picture is not an I-frame"))
	default:
		c.noteContent(p, w)
	}
	c.noteSize(p, w)
	return found
}

func (c *mediaCheck) noteContent(p *measuredSegment, w *reload.Window) {
	c.formats.add(p, w, c.scope.memory())
	c.landmarks.add(p, c.scope.followed)
}

func (c *mediaCheck) noteSize(p *measuredSegment, w *reload.Window) {
	c.meter.add(p, w.Target(), c.scope.memory())
	if !c.scope.watching && len(c.downloads) < maxSeries {
		c.downloads = append(c.downloads, Download{seconds(p.at.position), seconds(p.declared), p.bytes, seconds(p.downloadTime)})
	}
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
func (c *mediaCheck) warned(w player.Warning, window *reload.Window) (found violations) {
	at, r := atSegment(w.URL, w.Position), warningRules[w.Code]
	c.tracks.declaredEmpty = c.tracks.declaredEmpty || r == ruleEmptyTrack
	c.tracks.unreadable = c.tracks.unreadable || w.Code == player.WarnUnsupportedTrack
	switch {
	case w.Code == player.WarnTimestampJump:
		found = c.continuity.jumped(at, window, says("%s", w.Message))
	case w.Code == player.WarnUndecodableStart:
		c.pictures.dropped(at)
	case c.hidesIV && (r == ruleJunk || r == ruleMissingTables || r == ruleNoTimestamp):
		found.add(r, at, says("%s; if every segment is so, check the IV: a wrong one garbles just the first 16 bytes", w.Message))
	case r != nil:
		found.add(r, at, says("%s", w.Message))
	}
	return found
}

// hidesIV reports whether a segment is in CBC mode, and in a container whose
// reader finds its way past a garbled first block.
func hidesIV(e *player.SegmentLoaded) bool {
	chained := func(key playlist.Key) bool { return key.Method == playlist.AES128 || key.Method == playlist.AES256 }
	return (e.Container == "mpegts" || e.Container == "packed-audio") && slices.ContainsFunc(e.Segment.Keys, chained)
}

// cutShort reports whether the probe's limit ended playback after a segment. A
// frame that goes on in the next segment then looks damaged. limit is the media
// time after which the player stops, or zero.
func (c *mediaCheck) cutShort(at place, w *reload.Window, limit time.Duration) bool {
	last := c.continuity.last
	if last == nil || last.at != at || limit == 0 || last.container == "fmp4" {
		return false
	}
	return at.position+last.declared >= limit && last.segment.Sequence+1 < endOf(w.Media)
}

// checkEmpty tells a hole from the stub with which some muxers end a stream.
func checkEmpty(previous, p *measuredSegment) (found violations) {
	const format = "the segment has %v, but its EXTINF duration is %v"
	switch {
	case p.declared <= wrongDuration:
	case p.bytes == 0:
		found.add(ruleDurationWrong, p.at, compares(format, "no bytes", brief(p.declared)))
	// The frames before show that these are not just in an unknown codec.
	case p.lead() == nil && previous != nil && p.follows(previous) && previous.lead() != nil:
		found.add(ruleDurationWrong, p.at, compares(format, "no frames", brief(p.declared)))
	}
	return found
}
