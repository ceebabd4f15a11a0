// Package tsmux writes an MPEG-2 transport stream of one program.
package tsmux

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// Times are in ticks of clockRate.
const (
	clockRate = 90000
	// timeOffset is added to all times, so that negative ones do not wrap.
	timeOffset = 10 * clockRate
	// decodeDelay is how far the PCR runs behind decode time.
	decodeDelay = clockRate * 7 / 10

	// ETSI TR 101 290 allows 100 ms between PCRs, and 500 ms between tables. A
	// table is due after tableInterval, and lies between two PCRs.
	pcrInterval   = clockRate / 30
	longestPCRGap = clockRate / 10
	tableInterval = clockRate * 3 / 10
	// writeInterval bounds how much media waits in memory, for a pipe's sake.
	writeInterval      = clockRate / 10
	audioGroupDuration = clockRate / 10
)

const (
	audioGroupSize = 16 * payloadSize
	bufferSize     = 512 * ts.PacketSize
	stateTag       = "ts\x01"
)

// state is what a resumed writer needs.
type state struct {
	Mark     mux.Mark
	Streams  []*stream
	PAT, PMT channel
	PMTSum   uint32
	// PMTVersion counts the changes; the PMT has its low five bits.
	PMTVersion uint8
	Clock      mux.Clock
	Rewinds    mux.Rewinds `json:",omitzero"`
	// Now is the latest decode time of audio and video. The others are the
	// values it had when a PCR and the tables were last written.
	Now, PCRAt, TablesAt int64
	Running              bool
}

// Writer is a [media.Sink] that writes a transport stream.
type Writer struct {
	out   mux.Stream
	state state
	saved []byte

	program     []*stream
	clockStream *stream // carries the PCR
	pmt         []byte  // nil when the program may have changed
	tablesDue   bool

	buffer    []byte
	writtenAt int64
	picture   []byte
}

// New returns a writer that starts a stream.
func New(w io.Writer) *Writer {
	start := state{PMT: channel{PID: pmtPID}, PMTVersion: 0xff}
	return &Writer{out: mux.Stream{Writer: w}, state: start, saved: mux.SealJSON(stateTag, start)}
}

// Resume returns a writer that continues file from a saved state.
func Resume(file mux.File, saved []byte) (*Writer, error) {
	from, err := mux.UnsealJSON[state](stateTag, saved)
	if err != nil {
		return nil, err
	}
	if slices.Contains(from.Streams, nil) {
		return nil, fmt.Errorf("%w: it is damaged", mux.ErrStateMismatch)
	}
	out, err := mux.Reopen(file, from.Mark)
	if err != nil {
		return nil, err
	}
	for _, s := range from.Streams {
		s.Cursor.Replaying = true
	}
	return &Writer{out: out, state: from, saved: slices.Clone(saved), writtenAt: from.Now}, nil
}

func (w *Writer) err() error {
	if w.out.Err != nil {
		return fmt.Errorf("writing MPEG-TS: %w", w.out.Err)
	}
	return nil
}

// SetTracks accepts all the tracks or none.
func (w *Writer) SetTracks(tracks []media.Track) error {
	if err := w.check(tracks...); err != nil {
		return err
	}
	w.program, w.pmt = w.program[:0], nil
	for _, t := range tracks {
		if carried(&t) {
			w.list(&t)
		}
	}
	return w.err()
}

// WriteSample adds a sample in the format of its own Track.
func (w *Writer) WriteSample(in media.Sample) error {
	if err := mux.CheckTrack(in.Track); err != nil {
		return err
	}
	if !carried(in.Track) || w.out.Err != nil {
		return w.err()
	}
	s := w.find(in.Track)
	if s == nil || s.source != in.Track || !slices.Contains(w.program, s) {
		if err := w.check(*in.Track); err != nil {
			return err
		}
		s = w.list(in.Track)
	}
	w.state.Rewinds.Apply(&in, w.trackCursor(s), ticks(&in, in.DTS), clockRate)
	if in.Track.Kind != media.Video && in.Track.Kind != media.Audio {
		w.writeData(s, &in)
	} else if err := w.writeMedia(s, &in); err != nil {
		return fmt.Errorf("%s track %d at %v: %w", in.Track.Kind, in.Track.ID, in.DecodeTime(), err)
	}
	if len(w.buffer) >= bufferSize || w.state.Now-w.writtenAt >= writeInterval {
		w.drain()
	}
	return w.err()
}

// ticks converts a time of a sample to a timestamp of the stream.
func ticks(in *media.Sample, at int64) int64 {
	return media.Rescale(at, in.Track.Timescale, clockRate) + timeOffset
}

func (w *Writer) writeMedia(s *stream, in *media.Sample) error {
	video := in.Track.Kind == media.Video
	if !video && len(in.Data) > s.format.maxFrameSize(s.Codec) {
		return fmt.Errorf("a frame of %d bytes is too large for MPEG-TS", len(in.Data))
	}
	dts, fresh, err := s.Cursor.Admit(ticks(in, in.DTS), clockRate)
	if !fresh {
		return err
	}
	s.Cursor.Advance(dts)
	w.state.Clock.Observe(in, true)
	field := w.advance(dts, video && in.Flags.Has(media.Keyframe))
	if field.flags != 0 && (!video || s != w.clockStream) {
		w.buffer, field = w.clockStream.appendField(w.buffer, field), adaptation{}
	}
	if video {
		w.writePicture(s, in, dts, field)
	} else {
		w.writeFrame(s, in, dts)
	}
	return nil
}

// advance moves the clock to dts, writes what falls due, and returns the PCR
// if one does.
func (w *Writer) advance(dts int64, keyframe bool) adaptation {
	first := !w.state.Running
	if !first && dts-w.state.PCRAt <= timeOffset {
		w.keepClock(dts)
	}
	if first || dts > w.state.Now {
		w.state.Now, w.state.Running = dts, true
	}
	w.endGroups(false)
	w.writeTables(keyframe || w.state.Now-w.state.TablesAt >= tableInterval)
	since, interval := w.state.Now-w.state.PCRAt, int64(pcrInterval)
	if w.clockStream.source.Kind != media.Video || dts != w.clockStream.Cursor.Last {
		interval *= 2 // this PCR would cost a packet of its own
	}
	if !first && !keyframe && since < interval {
		return adaptation{}
	}
	w.state.PCRAt = w.state.Now
	field := adaptation{flags: hasPCR, pcr: w.state.Now - decodeDelay}
	if !first && since > timeOffset {
		field.flags |= discontinuous // so that a player need not sit through a long hole
	}
	return field
}

// keepClock writes the PCRs and tables that fall due before dts, in slow video
// or in a hole.
func (w *Writer) keepClock(dts int64) {
	for dts-w.state.PCRAt > longestPCRGap {
		w.state.PCRAt += longestPCRGap
		w.state.Now = max(w.state.Now, w.state.PCRAt)
		w.endGroups(false)
		w.writeTables(w.state.Now-w.state.TablesAt >= tableInterval)
		w.buffer = w.clockStream.appendField(w.buffer, adaptation{flags: hasPCR, pcr: w.state.PCRAt - decodeDelay})
	}
}

func (w *Writer) writeTables(due bool) {
	if w.pmt == nil {
		w.describeProgram()
	}
	if due || w.tablesDue {
		w.buffer = w.state.PAT.appendUnit(w.buffer, adaptation{}, nil, patSection)
		w.buffer = w.state.PMT.appendUnit(w.buffer, adaptation{}, nil, w.pmt)
		w.state.TablesAt, w.tablesDue = w.state.Now, false
	}
}

func (w *Writer) writePicture(s *stream, in *media.Sample, dts int64, field adaptation) {
	keyframe := in.Flags.Has(media.Keyframe)
	if keyframe {
		field.flags |= randomAccess
	}
	w.picture = s.format.appendPicture(w.picture[:0], in, keyframe || s.SetsSum != s.format.setsSum)
	s.SetsSum = s.format.setsSum
	w.writePES(s, field, w.picture, max(ticks(in, in.PTS), dts), dts)
}

// writeFrame gathers audio frames that follow each other, since a packet for
// each would be mostly stuffing.
func (w *Writer) writeFrame(s *stream, in *media.Sample, dts int64) {
	if gap := dts - s.groupTo; gap < -1 || gap > 1 || len(s.group) >= audioGroupSize || s.Codec == media.Unknown {
		w.endGroup(s)
	}
	if len(s.group) == 0 {
		s.groupFrom, s.groupTo = dts, dts
	}
	s.group = s.format.appendFrame(s.group, in)
	s.groupTo += media.Rescale(in.Duration, in.Track.Timescale, clockRate)
}

func (w *Writer) endGroups(all bool) {
	for _, s := range w.state.Streams {
		if all || w.state.Now-s.groupFrom >= audioGroupDuration {
			w.endGroup(s)
		}
	}
}

func (w *Writer) endGroup(s *stream) {
	if len(s.group) > 0 {
		w.writePES(s, adaptation{flags: randomAccess}, s.group, s.groupFrom, s.groupFrom)
		s.group = s.group[:0]
	}
}

// writeData writes metadata, whose times need not rise and never move the clock.
func (w *Writer) writeData(s *stream, in *media.Sample) {
	pts := ticks(in, in.PTS)
	if repeat := s.Cursor.Replaying && s.Cursor.Started && pts <= s.Cursor.Last; repeat || len(in.Data) == 0 {
		return
	}
	s.Cursor.Advance(max(pts, s.Cursor.Last))
	w.writeTables(false)
	first := min(len(in.Data), maxPESPayload-s.format.headerDataSize)
	switch s.format.streamID {
	case sectionStream:
		w.buffer = s.appendUnit(w.buffer, adaptation{}, nil, ts.Stuff(append([]byte{0}, in.Data...)))
		return
	case bareStream:
		for piece := range slices.Chunk(in.Data, maxPESPayload) {
			w.buffer = s.appendUnit(w.buffer, adaptation{}, be.AppendUint16([]byte{0, 0, 1, bareStream}, uint16(len(piece))), piece)
		}
		return
	}
	w.writePES(s, adaptation{}, in.Data[:first], pts, pts)
	for piece := range slices.Chunk(in.Data[first:], maxPESPayload) {
		header := appendSequelHeader(nil, s.format.streamID, len(piece))
		w.buffer = s.appendUnit(w.buffer, adaptation{}, header, piece)
	}
}

func (w *Writer) writePES(s *stream, field adaptation, payload []byte, pts, dts int64) {
	var room [pesHeaderRoom]byte
	header := s.format.appendPESHeader(room[:0], len(payload), pts, dts)
	w.buffer = s.appendUnit(w.buffer, field, header, payload)
}

func (w *Writer) drain() {
	w.out.Append(w.buffer)
	w.buffer, w.writtenAt = w.buffer[:0], w.state.Now
}

// Flush writes all that is held back, and saves the state.
func (w *Writer) Flush() error {
	w.endGroups(true)
	if w.drain(); w.out.Err == nil {
		w.state.Mark = w.out.Mark
		w.saved = mux.SealJSON(stateTag, w.state)
	}
	return w.err()
}

// State returns what [Resume] needs to go on from the last Flush that succeeded.
func (w *Writer) State() []byte { return slices.Clone(w.saved) }

// Size returns the bytes made so far, those in memory included.
func (w *Writer) Size() int64 { return w.out.Mark.Size + int64(len(w.buffer)) }

// Origin returns the earliest presentation time, once no sample can change it.
func (w *Writer) Origin() (time.Duration, bool) { return w.state.Clock.Origin, w.state.Clock.Settled }

// Close flushes, and settles the origin.
func (w *Writer) Close() error {
	w.state.Clock.Settle(0)
	w.endGroups(true)
	w.drain()
	return w.err()
}
