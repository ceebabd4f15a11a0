package fmp4

import (
	"cmp"
	"errors"
	"math"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

var (
	errTooMany  = errors.New("fragments claim more samples than the segment can hold")
	errRestless = errors.New("parameter sets change too often")
	errTooLate  = errors.New("timestamps overflow")
)

// trackOf returns the track of a track fragment, or nil.
func (p *pass) trackOf(traf *trackFragment) *track {
	if traf.track == nil && len(p.movie.tracks) == 1 && len(p.fragment.trafs) == 1 {
		return p.movie.tracks[0] // Variants that share an init section may number their track apart.
	}
	return traf.track
}

// describe returns the description of a track fragment's samples, or nil if
// they are not to be delivered.
func (p *pass) describe(t *track, traf *trackFragment) *description {
	if t == nil {
		p.out.Report(demux.DamagedMedia, "the init section has no track %d", traf.id)
		return nil
	}
	if p.in.IFrame && t.kind != media.Video {
		return nil
	}
	if t.kind == "" {
		p.reportUnread(t)
		return nil
	}
	index := max(traf.defaults.description, 1)
	if len(t.descriptions) == 1 {
		index = 1
	}
	if int64(index) > int64(len(t.descriptions)) {
		p.out.Report(t.faultCode(), "track %d has no sample description %d", t.id, index)
		return nil
	}
	d := t.descriptions[index-1]
	if t.kind == media.Subtitle && d.track.Codec == media.Unknown {
		p.out.Report(demux.BadSubtitle, "track %d has subtitles in the unsupported format %q", t.id, d.format)
		return nil
	}
	return d
}

// reportUnread tells of a track that is not delivered. A hint
// track only says how to send the others by RTP.
func (p *pass) reportUnread(t *track) {
	switch t.handler {
	case "hint":
	case "auxv", "pict":
		p.out.Report(demux.UnsupportedTrack, "left out track %d, which has auxiliary pictures", t.id)
	default:
		p.out.Report(demux.BadMetadata, "left out track %d, whose data of the type %q has no timescale", t.id, t.handler)
	}
}

func (t *track) faultCode() demux.Code {
	switch t.kind {
	case media.Subtitle:
		return demux.BadSubtitle
	case media.Metadata:
		return demux.BadMetadata
	}
	return demux.DamagedMedia
}

// sampleData returns a range of the segment in memory that lasts as long as out.
func (p *pass) sampleData(from, to int64) []byte {
	data := p.window.view(from, to)
	if from < p.window.dataAt {
		return append(p.out.Alloc(len(data))[:0], data...)
	}
	return data
}

func (p *pass) reportLoss(t *track) {
	p.out.Report(t.faultCode(), "samples of track %d are cut off or lie outside the media data", t.id)
	p.done = p.in.IFrame
}

func (p *pass) readSample(c *cursor, e entry, data []byte) error {
	const mostSamples, spareConfigBytes = 1 << 21, 8 << 20
	t, d := c.track, c.description
	if p.budget.bytes += int64(len(data)); p.budget.bytes > p.budget.size || len(p.out.Samples) >= mostSamples {
		return errTooMany
	}
	if p.budget.configBytes > spareConfigBytes+p.budget.size {
		return errRestless
	}
	p.found, p.done = p.found+1, p.in.IFrame
	t.inSegment++
	if err := p.decrypt(c, data); err != nil {
		return err
	}
	dts := t.decodeTime + t.editShift()
	s := media.Sample{DTS: dts, PTS: dts + int64(e.composition), Duration: int64(e.duration), Data: data}
	switch t.kind {
	case media.Subtitle:
		s.Track = t.use(d)
		t.readCues(s, p.out)
		return nil
	case media.Metadata:
		s.Track, s.DTS, s.Flags = t.use(d), s.PTS, media.Keyframe
		p.out.Samples = append(p.out.Samples, s)
		return nil
	case media.Audio:
		s.Flags = media.Keyframe
	default:
		if e.flags&sampleIsNotSync == 0 {
			s.Flags = media.Keyframe
		}
		if d.sets != nil && !p.finishPicture(&s, d) {
			return nil
		}
	}
	s.Track = t.use(d)
	if s.Duration == 0 {
		s.Duration = t.usualDuration(s.Track)
	}
	if t.kind == media.Audio && t.editStart > 0 && s.PTS+s.Duration <= t.editDelay {
		s.Flags |= media.DecodeOnly
	}
	t.lastDuration, t.reorder.lead = s.Duration, max(t.reorder.lead, -int64(e.composition))
	p.out.Samples = append(p.out.Samples, s)
	return nil
}

// finishPicture brings an H.264 or H.265 sample into its delivered form, and
// reports whether it can be decoded at all.
func (p *pass) finishPicture(s *media.Sample, d *description) bool {
	picture := d.inspect(s.Data)
	if !d.sets.Complete() {
		p.out.Report(demux.UndecodableStart, "pictures of track %d come before any parameter sets", d.track.ID)
		return false
	}
	if d.refresh() {
		p.budget.configBytes += int64(len(d.track.Config))
	}
	if d.lengthSize != lengthSize {
		s.Data = widenLengths(s.Data, d.lengthSize, p.out)
	}
	flagged := s.Flags.Has(media.Keyframe) || p.in.IFrame
	if s.Flags = 0; picture.keyframe(flagged) {
		s.Flags = media.Keyframe
	}
	if picture.damaged {
		s.Flags |= media.Damaged
		p.out.Report(demux.DamagedMedia, "NAL units overrun a sample of track %d", d.track.ID)
	}
	return true
}

// usualDuration stands in for a duration that the fragment does not give.
func (t *track) usualDuration(format *media.Track) int64 {
	const usualFrameRate = 30
	if t.lastDuration > 0 {
		return t.lastDuration
	}
	var frame int64
	switch format.Codec {
	case media.AAC:
		frame = 1024
	case media.MP3:
		frame = 1152
	case media.AC3, media.EAC3:
		frame = 1536
	}
	ticks := media.Rescale(frame, int64(format.SampleRate), t.timescale)
	return min(cmp.Or(ticks, t.timescale/usualFrameRate, 1), math.MaxInt32)
}

// reorder moves decode times back so that none is after its presentation time.
type reorder struct {
	lead int64 // the greatest negative composition offset so far
	// lastDeclared and lastDTS are the previous sample's DTS before and after.
	lastDeclared, lastDTS int64
	begun                 bool
}

func (r *reorder) settle(s *media.Sample) {
	dts := s.DTS - r.lead
	if r.begun && s.DTS > r.lastDeclared {
		dts = min(max(dts, r.lastDTS+1), s.PTS) // The lead may have grown since the last input.
	}
	r.begun, r.lastDeclared, r.lastDTS = true, s.DTS, dts
	s.DTS = dts
}

// settleDecodeTimes runs once all offsets are known, so that the samples of an
// input move together.
func (p *pass) settleDecodeTimes() {
	var format *media.Track
	var t *track
	for ; p.settled < len(p.out.Samples); p.settled++ {
		s := &p.out.Samples[p.settled]
		if s.Track != format {
			format, t = s.Track, p.movie.byID[uint32(s.Track.ID)]
		}
		if t.kind == media.Video && s.Flags.Has(media.Keyframe) {
			restoreKeyframeTime(s, p.out.Samples[p.settled+1:])
		}
		t.reorder.settle(s)
	}
}
