package es

import (
	"bytes"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

const (
	// scanInterval is how many bytes gather between searches for start codes:
	// few enough that they are still in the processor's first cache.
	scanInterval = 8 << 10
	// largestPicture bounds what is held from one input to the next.
	largestPicture = 64 << 20
	// mostUnits bounds the bookkeeping for one picture.
	mostUnits = 1 << 16
)

// Video turns a byte stream of H.264, H.265 or MPEG-2 video into access units.
//
// It gathers the stream in the part of the input that its caller has already
// read, and turns start codes into lengths there. Only a picture that outlives
// its input, or has no room, is copied a second time.
type Video struct {
	codec  media.Codec
	config videoConfig
	clock  videoClock
	out    *demux.Batch
	cipher *decrypt.SampleAES

	buf      []byte // the front of lent if inPlace, or else the same array as own
	own      []byte
	lent     []byte
	inPlace  bool
	consumed int // how much of lent may be overwritten
	floor    int // buf[:floor] is finished with
	scanned  int // no start code is still to be found before this offset
	due      int // the length of buf that calls for the next scan
	stamps   stamps

	// units are those of the open picture, then any that may lead the next one.
	units []unit
	owned int // how many of units surely belong to the open picture
	open  picture
	done  []picture

	single    bool // the input counts only as far as its first picture
	sealed    bool // and that picture is over
	seen      bool // any picture has begun
	marked    bool // any picture was marked as a place to begin decoding
	delivered bool // any picture has become a sample
}

// NewVideo returns a framer for a track of which ID, Codec and Language are set.
func NewVideo(track media.Track) *Video {
	track.Kind, track.Timescale = media.Video, ClockRate
	sets := newHeaders(track.Codec)
	return &Video{
		codec:  track.Codec,
		config: videoConfig{template: track, sets: sets},
		clock:  newVideoClock(track.Codec, sets),
	}
}

// Prime takes the parameter sets of a track as if the stream had begun with them.
func (v *Video) Prime(track *media.Track) {
	if track.Codec != v.codec {
		return
	}
	for _, unit := range track.ParameterSets() {
		if len(unit) > 0 {
			v.config.add(unit, sequenceSet)
		}
	}
}

// Begin starts an input whose samples go to out. If lent is not nil, payloads
// are slices of it, in order, and samples may take its place. With single, all
// that follows the first picture is ignored.
func (v *Video) Begin(out *demux.Batch, lent []byte, single bool) {
	v.Resume(out, lent)
	v.single, v.sealed = single, false
}

// Resume is Begin for a later run of the same segment.
func (v *Video) Resume(out *demux.Batch, lent []byte) {
	v.out, v.lent, v.consumed, v.due = out, lent, 0, 0
}

// SetCipher sets the cipher of NAL units that begin from now on; nil is none.
func (v *Video) SetCipher(cipher *decrypt.SampleAES) {
	if cipher != v.cipher {
		v.scan()
		v.cipher = cipher
	}
}

// Stamp gives the times of the next picture to begin.
func (v *Video) Stamp(pts, dts int64) {
	if !v.sealed {
		v.stamps.push(stamp{at: len(v.buf), pts: pts, dts: dts})
		v.due = 0
	}
}

// Write takes the next bytes, which end at offset end of the lent input.
func (v *Video) Write(payload []byte, end int) {
	if v.sealed {
		return
	}
	v.buf, v.consumed = append(v.buf, payload...), end
	if len(v.buf) >= v.due {
		v.scan()
		v.relocate()
	}
}

// Lose notes that bytes are missing here.
func (v *Video) Lose() {
	if v.scan(); len(v.units) > 0 && !v.sealed {
		v.units[len(v.units)-1].damaged = true
	}
}

// Seen reports whether the stream has had any picture.
func (v *Video) Seen() bool { return v.seen }

// Pause ends a run. It delivers the pictures whose times no later run can
// change, and copies the rest.
func (v *Video) Pause() {
	v.scan()
	v.dropOversized()
	v.deliverSettled()
	v.release()
}

func (v *Video) dropOversized() {
	if len(v.buf)-v.floor > largestPicture {
		v.out.Report(demux.DamagedMedia, "dropped a picture of more than %d MiB", largestPicture>>20)
		v.forget()
	}
}

// End ends a segment. It delivers the finished pictures, and copies the last
// one for later.
func (v *Video) End() {
	v.scan()
	if v.single {
		v.closeUnit(len(v.buf))
		v.seal()
	}
	v.dropOversized()
	v.deliver()
	for i := range v.units {
		v.units[i].carried = true
	}
	v.open.carried = true
	v.release()
}

// Flush ends an input and the stream with it.
func (v *Video) Flush() {
	v.scan()
	v.closeUnit(len(v.buf))
	if v.open.begun {
		v.finishPicture(v.endOfPicture())
	}
	v.forget()
	v.deliver()
	v.release()
}

// scan finds the NAL units in the bytes that are new.
func (v *Video) scan() {
	for !v.sealed {
		found := indexStartCode(v.buf[v.scanned:])
		if found < 0 {
			v.scanned = max(v.scanned, len(v.buf)-(startCodeSize-1))
			v.peekUnit()
			break
		}
		v.scanned += found
		if v.closeUnit(v.scanned); !v.sealed {
			v.openUnit()
		}
	}
	// Between pictures every write is scanned, so that the old picture is
	// finished while little of the new one is in its way.
	if v.due = len(v.buf); v.owned == len(v.units) && !v.stamps.pending() {
		v.due += scanInterval
	}
}

// openUnit begins a unit at the start code that the scan has reached.
func (v *Video) openUnit() {
	if len(v.units) == mostUnits {
		v.out.Report(demux.DamagedMedia, "dropped a picture of more than %d NAL units", mostUnits)
		v.units, v.owned, v.open, v.floor = v.units[:0], 0, picture{}, v.scanned
	}
	v.scanned += startCodeSize
	v.units = append(v.units, unit{start: v.scanned, cipher: v.cipher})
}

// peekUnit reads the last unit early if it is a slice whose head has arrived.
func (v *Video) peekUnit() {
	if len(v.units) == 0 {
		return
	}
	last := &v.units[len(v.units)-1]
	if last.role != unread {
		return
	}
	data := v.buf[last.start:min(last.start+codec.SliceHeadSize, len(v.buf))]
	if data = bytes.TrimRight(data, "\x00"); roleOf(v.codec, data) != slice {
		return
	}
	if head := v.config.sets.Slice(data); !head.Cut {
		last.role = slice
		v.readSlice(head)
	}
}

// closeUnit ends the last unit at an offset, less the zeros that pad it.
func (v *Video) closeUnit(end int) {
	if len(v.units) == 0 {
		if len(bytes.TrimLeft(v.buf[v.floor:end], "\x00")) > 0 && !v.single {
			v.out.Report(demux.UndecodableStart, "dropped the end of a picture that began before the segment")
		}
		return
	}
	last := &v.units[len(v.units)-1]
	if last.end > 0 {
		return
	}
	data := bytes.TrimRight(v.buf[last.start:end], "\x00")
	if last.end = last.start + len(data); last.role != unread {
		return
	}
	switch last.role = roleOf(v.codec, data); last.role {
	case slice:
		v.readSlice(v.config.sets.Slice(data))
	case extension:
		v.owned = len(v.units)
	case sequenceSet, otherSet:
		v.config.add(data, last.role)
	case delimiter, discarded:
		last.drop = true
	}
}

// seal cuts the buffer off after the open picture and ignores further bytes.
func (v *Video) seal() {
	if v.sealed = true; !v.open.begun {
		v.forget()
		return
	}
	v.units = v.units[:v.endOfPicture()]
	v.scanned = v.units[len(v.units)-1].end
	v.buf = v.buf[:v.scanned]
	v.stamps.clear()
}

// forget drops all that is not yet a finished picture.
func (v *Video) forget() {
	v.units, v.owned, v.open = v.units[:0], 0, picture{}
	v.floor, v.scanned = len(v.buf), len(v.buf)
	v.stamps.clear()
}
