package mpegts

import (
	"fmt"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// stream reads the packets of one PID into one of video, audio, metadata and units.
type stream struct {
	declaration
	continuity continuity
	cadence    cadence
	pes        pesReader
	entry      bool // the PES packet is flagged as a random access point
	fed        bool // pes has had a packet of this segment
	cipher     *decrypt.SampleAES

	video    *es.Video
	audio    *es.Audio
	metadata *metadata
	units    *unitReader
}

func newStream(d declaration) *stream {
	s := &stream{declaration: d}
	switch d.content {
	case framedVideo:
		s.video = es.NewVideo(d.track())
	case framedAudio, opusAudio:
		s.audio = es.NewAudio(d.track())
	case pesUnits:
		s.units = &unitReader{template: d.track(), cells: d.codec == media.KLV && d.streamType == metadataStreamType}
	default:
		s.metadata = newMetadata(d.track())
	}
	return s
}

// begin readies the stream for a segment. One video stream may build its samples
// in the input's own memory.
func (s *stream) begin(in *input) {
	s.continuity.boundary, s.fed = true, false
	s.cadence.begin(in.listed)
	if in.iframe {
		s.pes = pesReader{header: s.pes.header, skipping: true}
	}
	if s.video != nil {
		s.video.Begin(in.out, in.lendable, in.iframe)
		in.lendable = nil
	}
	s.setEncrypted(s.encrypted, in)
}

// resume is begin for a later run of the same segment.
func (s *stream) resume(in *input) {
	if s.video != nil {
		s.video.Resume(in.out, in.lendable)
		in.lendable = nil
	}
}

func (s *stream) setEncrypted(encrypted bool, in *input) {
	if s.encrypted, s.cipher = encrypted, nil; encrypted {
		s.cipher = in.cipher
	}
	if s.video != nil {
		s.video.SetCipher(s.cipher)
	}
}

// inPicture reports whether a plain packet would only be passed to the video framer.
func (s *stream) inPicture() bool {
	return s.video != nil && s.pes.unbounded() && (s.cipher != nil || !s.encrypted)
}

// readPlain is read for the run of packets in the middle of a picture, which is
// nearly all of a segment.
func (s *stream) readPlain(w *ts.Walker) {
	if !s.inPicture() {
		return
	}
	data, at, origin := w.Data, w.At, w.Offset()-w.At
	for end := at + ts.PacketSize; end < len(data) && data[end] == ts.SyncByte; at, end = end, end+ts.PacketSize {
		p := ts.Packet(data[at:end])
		if p[0] != ts.SyncByte || p.PID() != s.pid || !p.Plain() || !s.continuity.follows(p) {
			break
		}
		s.video.Write(p[ts.HeaderSize:], origin+end)
	}
	w.At = at
}

// read takes a packet, which ends at offset end of the input.
func (s *stream) read(p ts.Packet, end int, in *input) error {
	switch {
	case !p.HasPayload() || in.iframe && s.video == nil:
		return nil
	case p.Corrupt():
		in.out.Report(s.faultCode(demux.LostPackets), "a packet of PID %d is marked as corrupt", s.pid)
		s.lose()
		return nil
	case p.Scrambled() && s.codec == media.Unknown:
		in.out.Report(s.faultCode(demux.UnsupportedTrack), "PID %d carries %s that is scrambled", s.pid, s.name)
		return nil
	case p.Scrambled():
		return fmt.Errorf("PID %d is scrambled: %w", s.pid, demux.ErrEncrypted)
	case s.encrypted && s.cipher == nil:
		return fmt.Errorf("PID %d: %w", s.pid, in.keyError)
	}
	if order := s.continuity.check(p); order != inOrder && !s.recover(order, p, in) {
		return nil
	}
	if s.units != nil && s.units.track == nil && s.kind == media.Metadata && s.codec == media.Unknown && beginsSection(p) {
		s.units, s.metadata = nil, newMetadata(s.track()) // A private stream type does not say which it has.
	}
	if s.hasSections() {
		s.metadata.readSections(p, in)
	} else {
		s.readPES(p, end, in)
	}
	return nil
}

func beginsSection(p ts.Packet) bool { return p.UnitStart() && len(p.Payload()) >= 3 && !p.StartsPES() }

func (s *stream) hasSections() bool { return s.metadata != nil && s.content != id3Tags }

func (s *stream) readPES(p ts.Packet, end int, in *input) {
	if p.UnitStart() {
		s.endPES(in)
		s.pes.start()
		s.entry = p.RandomAccess()
	}
	payload := p.Payload()
	s.fed = true
	if s.pes.closed = p.Stuffed(); s.pes.inHeader {
		if payload = s.pes.readHeader(payload); !s.pes.inHeader {
			s.beginPES(in)
		}
	}
	if !s.pes.skipping {
		bounded := s.pes.owed > 0
		payload = s.pes.count(payload)
		s.write(payload, end, bounded && s.pes.owed == 0 && s.pes.closed, in)
	}
}

// recover deals with a packet that is out of order, and reports whether to read it.
func (s *stream) recover(order succession, p ts.Packet, in *input) bool {
	between := s.pes.closed && p.UnitStart()
	switch {
	case order == duplicate:
		return false
	case order == afterLoss && !s.hasSections():
		in.out.Report(s.faultCode(demux.LostPackets), "packets of PID %d are missing", s.pid)
		if !between {
			s.lose()
		}
	case order == afterCut && !between && s.video != nil && !in.iframe:
		in.out.Blame(true, demux.DamagedMedia, "the segment's last picture lacks its end")
		s.lose()
	case order == afterCut, order == afterBreak:
		s.cadence.broken = !in.iframe
	}
	return true
}

func (s *stream) beginPES(in *input) {
	if s.pes.skipping {
		in.out.Report(s.faultCode(demux.DamagedMedia), "skipped a PES packet of PID %d whose header is unreadable", s.pid)
		return
	}
	pts, dts, timed := s.pes.times()
	switch {
	case s.metadata != nil:
		s.metadata.beginTags(pts, timed, in)
	case s.units != nil:
		s.units.begin(&s.pes, s.entry, in)
	case !timed:
	case s.video != nil:
		s.video.Stamp(in.clock.advance(pts, dts))
	default:
		pts, _ = in.clock.advance(pts, pts)
		s.audio.Stamp(pts)
	}
	if !timed || s.kind == media.Metadata {
		return
	}
	if missing := s.cadence.note(in.clock.now); missing > 0 {
		in.out.Blame(true, demux.DamagedMedia, "the segment lacks its last packets: about %d ms of PID %d", missing*1000/es.ClockRate, s.pid)
	}
}

// faultCode spares a stream's audio and video the blame for data that nobody
// here reads, whose muxers often keep no counter.
func (s *stream) faultCode(ofMedia demux.Code) demux.Code {
	if s.kind == media.Metadata && s.content != id3Tags && s.codec != media.SCTE35 {
		return demux.BadMetadata
	}
	return ofMedia
}

// write takes payload. whole is set if that ends a PES packet of a stated length.
func (s *stream) write(payload []byte, end int, whole bool, in *input) {
	switch {
	case s.units != nil:
		s.units.write(payload, whole, in)
	case s.video != nil:
		s.video.Write(payload, end)
	case s.audio != nil:
		s.audio.Write(payload)
	default:
		s.metadata.writeTags(payload, in)
	}
}

func (s *stream) endPES(in *input) {
	if s.pes.unfinished() && !in.iframe {
		in.out.Blame(!s.fed, s.faultCode(demux.DamagedMedia), "a PES packet of PID %d is cut short", s.pid)
		s.lose()
	}
}

// lose notes that bytes are missing here.
func (s *stream) lose() {
	s.pes.owed, s.pes.inHeader, s.pes.skipping = 0, false, s.pes.skipping || s.pes.inHeader
	switch {
	case s.video != nil:
		s.video.Lose()
	case s.audio != nil:
		s.audio.Lose()
	case s.units != nil:
		s.units.lose()
	default:
		s.metadata.lose()
	}
}

// end delivers the samples of an input; and what is held back too, if the stream ends.
func (s *stream) end(in *input, at es.Boundary) error {
	if at == es.EndOfStream {
		s.endPES(in)
	}
	switch {
	case s.audio != nil:
		if err := s.audio.End(in.out, s.cipher, at); err != nil {
			return fmt.Errorf("PID %d: %w", s.pid, err)
		}
	case s.metadata != nil:
		s.metadata.end(in, at)
	case s.units != nil:
		s.units.end(in, at)
	case at == es.EndOfStream:
		s.video.Flush()
	case at == es.EndOfRun:
		s.video.Pause()
	default:
		s.video.End()
	}
	return nil
}

// empty reports whether the stream is audio or video that has never had a frame.
func (s *stream) empty() bool {
	return s.video != nil && !s.video.Seen() || s.audio != nil && !s.audio.Seen() ||
		s.units != nil && s.kind != media.Metadata && s.units.track == nil
}

func (s *stream) keyInDoubt() bool { return s.audio != nil && s.audio.KeyInDoubt() }
