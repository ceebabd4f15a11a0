package es

import (
	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/id3"
	"github.com/hlsplay/hlsplay/media"
)

// Audio turns a stream of AAC, MPEG audio, AC-3, E-AC-3 or Opus into frames. It
// cuts them at the end of each input, when it can check each against the next.
type Audio struct {
	template media.Track
	track    *media.Track
	format   format
	clock    audioClock

	buf        []byte
	carried    int // bytes of buf from an earlier input
	heldCipher *decrypt.SampleAES
	stamps     stamps
	losses     []int // offsets at which bytes are missing
	adrift     bool  // a frame need not begin where the last one ended

	// untestable is set once an AAC frame ends oddly where encryption has no say.
	untestable bool
	undecided  evidence // of earlier inputs

	// packed streams have tags between frames.
	packed  bool
	tags    []Tag
	tagged  bool  // a tag has given a time
	tagTime int64 // the last, unwrapped

	cuts  []cut
	parts [][]byte
}

// cut is a frame on its way to becoming a sample.
type cut struct {
	frame
	at      int
	data    []byte
	damaged bool
}

// Tag is an ID3 tag between the frames of packed audio.
type Tag struct {
	id3.Summary
	Data []byte
	Time int64 // of the next frame, at [ClockRate]
	next int   // that frame's index
}

// NewAudio returns a framer for a track of which ID and Language are set. The
// codec is found from the frames, except that Opus needs Codec and Config too.
func NewAudio(track media.Track) *Audio { return &Audio{template: track} }

// Stamp gives the time of the next frame to begin.
func (a *Audio) Stamp(pts int64) { a.stamps.push(stamp{at: len(a.buf), pts: pts}) }

// Write takes the next bytes.
func (a *Audio) Write(payload []byte) { a.buf = append(a.buf, payload...) }

// Lose notes that bytes are missing here.
func (a *Audio) Lose() { a.losses = append(a.losses, len(a.buf)) }

// Seen reports whether the stream has had any frame.
func (a *Audio) Seen() bool { return a.track != nil }

// End delivers the whole frames of an input, decrypted if cipher is not nil, and
// keeps the rest for the next input unless this is the last.
func (a *Audio) End(out *demux.Batch, cipher *decrypt.SampleAES, last bool) error {
	return a.end(out, Keep(out, a.buf), cipher, last)
}

// Packed is Write and End for a whole input of packed audio, which its samples
// may point into. The tags that it returns are valid until the next call.
func (a *Audio) Packed(out *demux.Batch, data []byte, cipher *decrypt.SampleAES, last bool) ([]Tag, error) {
	a.packed, a.tags = true, a.tags[:0]
	if len(a.buf) > 0 {
		data = append(append(out.Alloc(len(a.buf) + len(data))[:0], a.buf...), data...)
	}
	err := a.end(out, data, cipher, last)
	return a.tags, err
}

func (a *Audio) end(out *demux.Batch, data []byte, cipher *decrypt.SampleAES, last bool) error {
	used := a.split(out, data, last)
	err := a.unlock(cipher)
	if err == nil {
		a.deliver(out)
	} else {
		used = len(data)
		a.stamps.clear()
	}
	if used >= a.carried {
		a.heldCipher = cipher
	}
	a.buf = append(a.buf[:0], data[used:]...)
	a.carried, a.losses = len(a.buf), a.losses[:0]
	a.stamps.shift(-used)
	clear(a.cuts)
	a.cuts = a.cuts[:0]
	return err
}

// deliver times the frames and hands them over.
func (a *Audio) deliver(out *demux.Batch) {
	a.clock.begin()
	first := len(out.Samples)
	tags := a.tags
	for i, c := range a.cuts {
		if c.format != a.format {
			a.format, a.track = c.format, newAudioTrack(a.template, c.format, c.data)
		}
		if c.codec == media.AAC && c.samples > aacFrameSamples {
			out.Report(demux.UnsupportedTrack, "ADTS frames hold several AAC frames each, which stay together")
		}
		a.clock.setRate(int64(c.rate))
		if s, found := a.stamps.take(c.at); found {
			backdate(out.Samples[first:], a.clock.set(s.pts, c.samples, c.at < a.carried))
		}
		for ; len(tags) > 0 && tags[0].next == i; tags = tags[1:] {
			tags[0].Time = a.clock.now()
		}
		sample := media.Sample{Track: a.track, Duration: int64(c.samples), Flags: media.Keyframe, Data: c.data}
		sample.DTS, sample.PTS = a.clock.next, a.clock.next
		if c.damaged {
			sample.Flags |= media.Damaged
		}
		a.clock.next += sample.Duration
		if c.data != nil {
			Emit(out, sample, c.at < a.carried)
		}
	}
	for i := range tags {
		if tags[i].HasTimestamp {
			tags[i].Time = tags[i].Timestamp
		} else {
			tags[i].Time = a.clock.now()
		}
	}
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
