package es

import (
	"bytes"
	"slices"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/id3"
	"github.com/hlsplay/hlsplay/media"
)

// Audio turns a stream of AAC (ADTS or LATM), MPEG audio, AC-3, E-AC-3 or Opus into frames. It
// cuts them at the end of each input, when it can check each against the next.
type Audio struct {
	template media.Track
	track    *media.Track
	format   format
	clock    audioClock
	lock     audioLock
	unpacker unpacker

	buf     audioBuffer
	carried int // bytes of buf from an earlier segment
	stamps  stamps
	losses  []int // offsets at which bytes are missing
	framing framing
	skipped struct{ pts, frames int64 }

	// cuts and tags are empty between inputs, but for those that wait for a later
	// run of their segment.
	cuts []cut
	tags []Tag
	// timedTags are those of the latest input whose time is known.
	timedTags []Tag
}

// Boundary is the place in a stream at which an input ends.
type Boundary uint8

// The boundaries.
const (
	EndOfRun Boundary = iota
	EndOfSegment
	EndOfStream
)

// BoundaryOf returns the boundary that follows an input.
func BoundaryOf(in demux.Input) Boundary {
	if in.More {
		return EndOfRun
	}
	return EndOfSegment
}

// cut is a frame on its way to becoming a sample.
type cut struct {
	frame
	at      int
	data    []byte
	damaged bool
	carried bool // it began in an earlier segment
}

// Tag is an ID3 tag between the frames of packed audio.
type Tag struct {
	id3.Summary
	Data []byte
	Time int64 // of the next frame, at [ClockRate]
	at   int   // its offset, like that of a cut
}

// NewAudio returns a framer for a track of which ID and Language are set. The
// codec is found from the frames, except that Opus needs Codec and Config too.
func NewAudio(track media.Track) *Audio { return &Audio{template: track} }

// Prime takes the channel layout of an AAC track from earlier in the stream.
func (a *Audio) Prime(track *media.Track) {
	const headerSize = 2
	if track.Codec == media.AAC && len(track.Config) > headerSize && track.Config[1]>>3&15 == 0 {
		a.unpacker.program = string(track.Config[headerSize:])
	}
}

// Stamp gives the time of the next frame to begin.
func (a *Audio) Stamp(pts int64) { a.stamps.push(stamp{at: len(a.buf.bytes), pts: pts}) }

// Write takes the next bytes.
func (a *Audio) Write(payload []byte) { a.buf.write(payload) }

// Lose notes that bytes are missing here.
func (a *Audio) Lose() { a.losses = append(a.losses, len(a.buf.bytes)) }

// Seen reports whether the stream has had any frame.
func (a *Audio) Seen() bool { return a.track != nil }

// End delivers the whole frames of an input, decrypted if cipher is not nil, and
// keeps the rest for the next input unless the stream ends.
func (a *Audio) End(out *demux.Batch, cipher *decrypt.SampleAES, at Boundary) error {
	return a.end(out, Keep(out, a.buf.bytes), cipher, at)
}

// Packed is Write and End for an input of packed audio, which its samples may
// point into. The tags that it returns are valid until the next call.
func (a *Audio) Packed(out *demux.Batch, data []byte, cipher *decrypt.SampleAES, at Boundary) ([]Tag, error) {
	a.framing.packed, a.timedTags = true, a.timedTags[:0]
	if at == EndOfRun && len(a.buf.bytes)+len(data) < a.framing.awaited {
		a.Write(data)
		return nil, nil
	}
	if len(a.buf.bytes) > 0 {
		data = append(append(out.Alloc(len(a.buf.bytes) + len(data))[:0], a.buf.bytes...), data...)
	}
	err := a.end(out, data, cipher, at)
	return a.timedTags, err
}

func (a *Audio) end(out *demux.Batch, data []byte, cipher *decrypt.SampleAES, at Boundary) (err error) {
	oldCuts, oldTags := len(a.cuts), len(a.tags)
	used := a.split(out, data, at)
	a.lock.noteTags(a.tags[oldTags:])
	if at == EndOfRun && (a.awaitsTimestamp() || a.framing.packed && a.lock.awaitsEvidence(a.cuts, cipher)) {
		for i := oldCuts; i < len(a.cuts); i++ {
			a.cuts[i].data = bytes.Clone(a.cuts[i].data)
		}
	} else {
		if err = a.lock.unlock(a.cuts, cipher, a.framing.packed, at); err == nil {
			oldTags = max(oldTags-a.deliver(out, at), 0)
		} else {
			used, at = len(data), EndOfSegment
			a.stamps.clear()
			a.tags = slices.Delete(a.tags, 0, len(a.tags))
		}
		a.cuts = slices.Delete(a.cuts, 0, len(a.cuts))
		if used >= a.carried {
			a.lock.heldCipher = cipher
		}
	}
	for i := oldTags; i < len(a.tags); i++ {
		a.tags[i].Data = bytes.Clone(a.tags[i].Data)
	}
	a.keep(data, used, at)
	return err
}

// keep copies the bytes that are not used yet, for the next input.
func (a *Audio) keep(data []byte, used int, at Boundary) {
	a.buf.replace(data[used:])
	a.losses = a.losses[:0]
	a.stamps.shift(-used)
	for i := range a.cuts {
		a.cuts[i].at -= used
	}
	for i := range a.tags {
		a.tags[i].at -= used
	}
	if a.carried = max(a.carried-used, 0); at != EndOfRun {
		a.carried, a.clock.settled = len(a.buf.bytes), false
		a.framing.endSegment()
		a.lock.endSegment()
	}
}

// awaitsTimestamp reports whether the stream's first frames have no time yet,
// and are few enough to wait for a timestamp to count back from.
func (a *Audio) awaitsTimestamp() bool {
	const mostUntimed = 64
	if a.clock.rate > 0 || len(a.cuts) == 0 || len(a.cuts) > mostUntimed || len(a.tags) > mostUntimed {
		return false
	}
	return !a.stamps.pending() || a.stamps.all[a.stamps.used].at > a.cuts[len(a.cuts)-1].at
}

// KeyInDoubt reports whether too few frames of the segment have been tested for
// a wrong or missing key to show.
func (a *Audio) KeyInDoubt() bool { return a.lock.inDoubt() }

// deliver times the frames and hands them over. It returns the number of tags
// that it has timed.
func (a *Audio) deliver(out *demux.Batch, at Boundary) (timed int) {
	a.clock.begin()
	first := len(out.Samples)
	a.cuts = a.unpacker.unpack(a.cuts, out)
	for _, c := range a.cuts {
		if c.rate == 0 { // LATM before its configuration, whose timestamp must not pass to a later frame
			a.skipUnconfigured(c)
			continue
		}
		if c.format != a.format {
			a.format, a.track = c.format, newAudioTrack(a.template, c.format, c.data)
		}
		if c.codec == media.AAC && c.layout != 0 && c.samples > aacFrameSamples {
			out.Report(demux.UnsupportedTrack, "ADTS frames hold several AAC frames each, which stay together")
		}
		a.clock.setRate(int64(c.rate))
		if s, found := a.stamps.take(c.at); found {
			backdate(out.Samples[first:], a.clock.set(s.pts, c.samples, c.carried))
		} else if a.skipped.frames > 0 {
			a.clock.set(a.skipped.pts+media.Rescale(a.skipped.frames*int64(c.samples), int64(c.rate), ClockRate), c.samples, c.carried)
		}
		a.skipped.frames = 0
		for ; timed < len(a.tags) && a.tags[timed].at <= c.at; timed++ {
			a.tags[timed].Time = a.clock.now()
		}
		sample := media.Sample{Track: a.track, Duration: int64(c.samples), Flags: media.Keyframe, Data: c.data}
		sample.DTS, sample.PTS = a.clock.next, a.clock.next
		if c.damaged {
			sample.Flags |= media.Damaged
		}
		a.clock.next += sample.Duration
		if c.data != nil {
			Emit(out, sample, c.carried)
		}
	}
	return a.deliverTags(timed, at)
}

// skipUnconfigured counts the frames since a timestamp while their length is unknown.
func (a *Audio) skipUnconfigured(c cut) {
	if s, found := a.stamps.take(c.at); found {
		a.skipped.pts, a.skipped.frames = s.pts, 1
	} else if a.skipped.frames > 0 {
		a.skipped.frames++
	}
}

// deliverTags moves the timed tags to timedTags. The others, which no frame
// follows yet, wait for one while the segment goes on.
func (a *Audio) deliverTags(timed int, at Boundary) int {
	const mostWaiting = 8
	for i := timed; i < len(a.tags); i++ {
		tag := &a.tags[i]
		if tag.Time = a.clock.now(); tag.HasTimestamp {
			tag.Time = tag.Timestamp
		}
	}
	if at != EndOfRun || len(a.tags)-timed > mostWaiting {
		timed = len(a.tags)
	}
	a.timedTags = append(a.timedTags, a.tags[:timed]...)
	a.tags = slices.Delete(a.tags, 0, timed)
	return timed
}

// backdate moves the frames that came before the stream's first timestamp.
func backdate(samples []media.Sample, by int64) {
	if by == 0 {
		return
	}
	for i := range samples {
		samples[i].DTS += by
		samples[i].PTS += by
	}
}
